#include "cmd/completion/completion.h"
#include "cmd/parsing/dispatch.h"

/* Bash splits --name=value into three words, and a URL at its colon. */
static const char driver[] =
    "_dedupbak() {\n"
    "    local current=${COMP_WORDS[COMP_CWORD]} command='' pending='' word i\n"
    "    local options='' commands='' words='' files='' jobs='' global_options\n"
    "    local -A values=()\n"
    "    _dedupbak_describe\n"
    "    global_options=$options\n"
    "    for ((i = 1; i < COMP_CWORD; i++)); do\n"
    "        word=${COMP_WORDS[i]}\n"
    "        if [[ $word == [=:] ]]; then\n"
    "            pending=${COMP_WORDS[i - 1]}\n"
    "        elif [[ $pending ]]; then\n"
    "            pending=''\n"
    "        elif [[ $word == -* ]]; then\n"
    "            [[ ${values[$word]+set} ]] && pending=$word\n"
    "        elif [[ $word && \" $commands \" == *\" $word \"* ]]; then\n"
    "            command=${command:+$command }$word options=$global_options commands=''\n"
    "            _dedupbak_describe\n"
    "        elif [[ $files ]]; then\n"
    "            jobs=''\n"
    "        fi\n"
    "    done\n"
    "    [[ $current == = ]] && current=''\n"
    "    if [[ $pending ]]; then\n"
    "        words=${values[$pending]-} files=''\n"
    "        [[ $words == / ]] && words='' files=yes\n"
    "    elif [[ $current == -* ]]; then\n"
    "        words=$options files=''\n"
    "    elif [[ $commands ]]; then\n"
    "        words=$commands\n"
    "    elif [[ $jobs ]]; then\n"
    "        words=$(\"${COMP_WORDS[0]}\" " LIST_JOBS ") files=''\n"
    "    fi\n"
    "    mapfile -t COMPREPLY < <(compgen -W \"$words\" -- \"$current\")\n"
    "    if [[ $files ]]; then\n"
    "        compopt -o default 2>/dev/null\n"
    "    fi\n"
    "}\n"
    "complete -F _dedupbak dedupbak\n";

static void write_option(FILE *out, const struct command_option *option)
{
    const char *offer = option->type == OPTION_PATH ? "/" : option->choices ? option->choices : "";

    fprintf(out, "        options+=' --%s'", option->name);
    if (option->type != OPTION_FLAG && !option->implied) {
        fprintf(out, " values[--%s]='%s'", option->name, offer);
        if (option->letter)
            fprintf(out, " values[-%c]='%s'", option->letter, offer);
    }
    putc('\n', out);
}

static void write_case(FILE *out, const struct command *parent, const struct command *command)
{
    const struct command_option *option;

    fprintf(out, "    '%s%s%s')\n", parent ? parent->name : "", parent ? " " : "",
            command == &program ? "" : command->name);
    for (size_t i = 0; (option = completion_option(command, i)); i++)
        write_option(out, option);
    for (const struct command *const *each = command->subcommands; each && *each; each++)
        fprintf(out, "        commands+=' %s'\n", (*each)->name);
    if (completion_operand_words(command))
        fprintf(out, "        words='%s'\n", completion_operand_words(command));
    if (completion_takes_jobs(command))
        fputs("        jobs=yes\n", out);
    if (command->operands_are_files)
        fputs("        files=yes\n", out);
    fputs("        ;;\n", out);
}

void completion_write_bash(FILE *out)
{
    fputs("# Completions for dedupbak, written by 'dedupbak completion bash'.\n"
          "# shellcheck shell=bash\n"
          "_dedupbak_describe() {\n"
          "    case $command in\n",
          out);
    write_case(out, NULL, &program);
    completion_each_command(out, write_case);
    fputs("    esac\n}\n\n", out);
    fputs(driver, out);
}
