#include "cmd/completion/completion.h"
#include "cmd/parsing/dispatch.h"

/* Whether the words typed so far, without the global options, begin with the arguments. */
static void write_condition_function(FILE *out)
{
    const struct command_option *option;

    fputs("function __dedupbak_in\n"
          "    set -l wanted $argv\n"
          "    argparse --ignore-unknown",
          out);
    for (size_t i = 0; (option = completion_option(&program, i)); i++)
        fprintf(out, " '%.1s%s%s%s'", &option->letter, option->letter ? "/" : "", option->name,
                option->type == OPTION_FLAG ? "" : "=");
    fputs(" -- (commandline -opc)[2..] 2>/dev/null; or return\n"
          "    string match -q -- \"$wanted\" \"$argv \"\n"
          "end\n\n",
          out);
}

/* With `takes_more` the condition also holds once further words are typed. */
static void start_rule(FILE *out, const struct command *parent, const struct command *command,
                       bool takes_more)
{
    fputs("complete -c dedupbak", out);
    if (command != &program)
        fprintf(out, " -n '__dedupbak_in \"%s%s%s %s\"'", parent ? parent->name : "",
                parent ? " " : "", command->name, takes_more ? "*" : "");
    else if (!takes_more)
        fputs(" -n '__dedupbak_in \" \"'", out);
}

static void end_rule(FILE *out, const char *description)
{
    fputs(" -d '", out);
    completion_write_quoted(out, description, "\\");
    fputs("'\n", out);
}

static void write_option(FILE *out, const struct command_option *option)
{
    fprintf(out, " -l %s", option->name);
    if (option->letter)
        fprintf(out, " -s %c", option->letter);
    if (option->type != OPTION_FLAG && !option->implied)
        fputs(option->type == OPTION_PATH ? " -r -F" : " -x", out);
    if (option->choices)
        fprintf(out, " -a '%s'", option->choices);
    end_rule(out, option->help);
}

static void write_rules(FILE *out, const struct command *parent, const struct command *command)
{
    const struct command_option *option;

    for (size_t i = 0; (option = completion_option(command, i)); i++) {
        start_rule(out, parent, command, true);
        write_option(out, option);
    }
    for (const struct command *const *each = command->subcommands; each && *each; each++) {
        start_rule(out, parent, command, false);
        fprintf(out, " -a %s", (*each)->name);
        end_rule(out, (*each)->summary);
    }
    if (completion_takes_jobs(command)) {
        start_rule(out, parent, command, !command->operands_are_files);
        fputs(" -a '(command -q dedupbak; and dedupbak " LIST_JOBS ")'\n", out);
    }
    if (command->operands_are_files) {
        start_rule(out, parent, command, true);
        fputs(" -F\n", out);
    } else if (completion_operand_words(command)) {
        start_rule(out, parent, command, true);
        fprintf(out, " -a '%s'\n", completion_operand_words(command));
    }
}

void completion_write_fish(FILE *out)
{
    fputs("# Completions for dedupbak, written by 'dedupbak completion fish'.\n", out);
    write_condition_function(out);
    fputs("complete -c dedupbak -f\n", out);
    write_rules(out, NULL, &program);
    completion_each_command(out, write_rules);
}
