#include "cmd/completion/completion.h"

#include <string.h>

#include "cmd/output/console.h"
#include "src/jobs/config/config.h"

static const struct command_option options[] = {
    {FLAG("jobs", "print the names of the jobs, which the scripts ask for")},
    {0},
};

static bool print_jobs(struct error *err)
{
    struct config config = {0};
    const bool ok = config_load(&config, err);

    for (size_t i = 0; i < config.count; i++)
        print_line("%s", config.jobs[i].name);
    config_free(&config);
    return ok;
}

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
    if (option_given(&call->options, "jobs") == (call->operand_count > 0))
        return fail(err, ERROR_USAGE, "name one shell: bash, zsh or fish");
    if (call->operand_count == 0)
        return print_jobs(err);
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
    .max_operands = 1,
    .operand_choices = "bash zsh fish",
    .options = {options},
    .run = run,
};
