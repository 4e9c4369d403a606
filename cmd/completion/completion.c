#include "cmd/completion/completion.h"

#include <string.h>

#include "cmd/parsing/dispatch.h"

void completion_each_command(FILE *out, void (*visit)(FILE *out, const struct command *parent,
                                                      const struct command *command))
{
    for (const struct command *const *each = program.subcommands; *each; each++) {
        visit(out, NULL, *each);
        for (const struct command *const *below = (*each)->subcommands; below && *below; below++)
            visit(out, *each, *below);
    }
}

const struct command_option *completion_option(const struct command *command, size_t index)
{
    for (size_t i = 0; i < COMMAND_MAX_TABLES && command->options[i]; i++)
        for (const struct command_option *option = command->options[i]; option->name; option++)
            if (index-- == 0)
                return option;
    return NULL;
}

/* IDs are not offered: listing them could ask for a password, or wait for a network. */
const char *completion_operand_words(const struct command *command)
{
    const bool takes_snapshot = command->operands && strstr(command->operands, "SNAPSHOT");

    return takes_snapshot ? "latest" : command->operand_choices;
}

bool completion_takes_jobs(const struct command *command)
{
    return command->operands && strstr(command->operands, "JOB");
}

void completion_write_quoted(FILE *out, const char *text, const char *escaped)
{
    for (; *text; text++) {
        if (*text == '\'')
            fputs("'\\''", out);
        else
            fprintf(out, "%s%c", strchr(escaped, *text) ? "\\" : "", *text);
    }
}
