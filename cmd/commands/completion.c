#include "cmd/completion/completion.h"

#include <string.h>

static bool run(struct invocation *call, struct error *err)
{
    static const struct {
        const char *name;
        void (*write)(FILE *out);
    } shells[] = {
        {"bash", completion_write_bash},
        {"zsh", completion_write_zsh},
        {"fish", completion_write_fish},
    };

    if (call->json)
        return fail(err, ERROR_USAGE, "completion writes a script, so --json does not apply");
    for (size_t i = 0; i < COUNT_OF(shells); i++) {
        if (strcmp(shells[i].name, call->operands[0]) == 0) {
            shells[i].write(stdout);
            return true;
        }
    }
    return fail(err, ERROR_USAGE, "unknown shell '%s': choose bash, zsh or fish",
                call->operands[0]);
}

const struct command completion_command = {
    .name = "completion",
    .summary = "print completions for bash, zsh or fish",
    .group = GROUP_OTHER,
    .operands = "SHELL",
    .details = "To use them at once: source <(dedupbak completion bash)",
    .min_operands = 1,
    .max_operands = 1,
    .operand_choices = "bash zsh fish",
    .run = run,
};
