#include "cmd/parsing/help.h"
#include "cmd/parsing/dispatch.h"

static bool run(struct invocation *call, struct error *err)
{
    const struct command *parent = NULL;
    const struct command *command = NULL;

    for (char **word = call->operands; *word && (!command || command->subcommands); word++) {
        parent = command;
        if (!command_find(parent, *word, &command, err))
            return false;
    }
    help_print(parent, command, call->json);
    return true;
}

const struct command help_command = {
    .name = "help",
    .summary = "show the commands, or the options of one",
    .group = GROUP_OTHER,
    .operands = "[COMMAND]",
    .max_operands = 2,
    .run = run,
};
