#include "cmd/completion/completion.h"
#include "cmd/parsing/dispatch.h"

static void write_spelling(FILE *out, const struct command_option *option, bool is_short)
{
    const bool has_value = option->type != OPTION_FLAG;

    fprintf(out, " \\\n        '%s", option->repeats ? "*" : "");
    if (is_short)
        fprintf(out, "-%c%s[", option->letter, has_value ? "+" : "");
    else
        fprintf(out, "--%s%s[", option->name, option->implied ? "=-" : has_value ? "=" : "");
    completion_write_quoted(out, option->help, "[]\\:");
    putc(']', out);
    if (has_value) {
        fputs(option->implied ? "::" : ":", out);
        completion_write_quoted(out, option->value_name, ":");
        if (option->choices)
            fprintf(out, ":(%s)", option->choices);
        else
            fputs(option->type == OPTION_PATH ? ":_files" : ": ", out);
    }
    putc('\'', out);
}

static void write_options(FILE *out, const struct command *command)
{
    const struct command_option *option;

    for (size_t i = 0; (option = completion_option(command, i)); i++) {
        write_spelling(out, option, false);
        if (option->letter)
            write_spelling(out, option, true);
    }
}

static void write_operands(FILE *out, const struct command *command)
{
    if (completion_takes_jobs(command))
        fprintf(out, " \\\n        '%s:job:_dedupbak_jobs'",
                command->operands_are_files ? "1" : "*");
    if (command->operands_are_files)
        fputs(" \\\n        '*:file:_files'", out);
    else if (completion_operand_words(command))
        fprintf(out, " \\\n        '*:operand:(%s)'", completion_operand_words(command));
    else if (command->max_operands > 0 && !completion_takes_jobs(command))
        fputs(" \\\n        '*:operand: '", out);
    putc('\n', out);
}

static void write_dispatch(FILE *out, const char *function, const struct command *command)
{
    fputs(" \\\n        '1: :->command' '*:: :->rest' && return\n"
          "    local -a names=(\n",
          out);
    for (const struct command *const *each = command->subcommands; *each; each++) {
        fprintf(out, "        '%s:", (*each)->name);
        completion_write_quoted(out, (*each)->summary, "");
        fputs("'\n", out);
    }
    fprintf(out,
            "    )\n"
            "    case $state in\n"
            "    command) _describe command names ;;\n"
            "    rest) (( $+functions[%s_$words[1]] )) && %s_$words[1] ;;\n"
            "    esac\n",
            function, function);
}

static void write_function(FILE *out, const struct command *parent, const struct command *command)
{
    const bool is_program = command == &program;
    char function[80];

    snprintf(function, sizeof function, "_dedupbak%s%s%s%s", parent ? "_" : "",
             parent ? parent->name : "", is_program ? "" : "_", is_program ? "" : command->name);
    fprintf(out, "%s() {\n", function);
    if (command->subcommands)
        fputs("    local context state state_descr line\n    local -A opt_args\n", out);
    fputs("    _arguments -s -S", out);
    if (!is_program)
        write_options(out, command);
    write_options(out, &program);
    if (command->subcommands)
        write_dispatch(out, function, command);
    else
        write_operands(out, command);
    fputs("}\n\n", out);
}

void completion_write_zsh(FILE *out)
{
    fputs("#compdef dedupbak\n"
          "# Completions for dedupbak, written by 'dedupbak completion zsh'.\n\n"
          "_dedupbak_jobs() {\n"
          "    compadd -- ${(f)\"$(dedupbak " LIST_JOBS ")\"}\n"
          "}\n\n",
          out);
    completion_each_command(out, write_function);
    write_function(out, NULL, &program);
    fputs("# The file is either loaded from $fpath or sourced.\n"
          "if [[ $funcstack[1] == _dedupbak ]]; then\n"
          "    _dedupbak \"$@\"\n"
          "else\n"
          "    compdef _dedupbak dedupbak\n"
          "fi\n",
          out);
}
