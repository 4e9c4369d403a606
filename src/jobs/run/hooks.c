#include "src/jobs/run/hooks.h"

#include "base/process.h"
#include "src/jobs/config/environment.h"
#include "src/jobs/run/ping.h"

enum job_outcome outcome_so_far(const struct run *run, const struct error *failure)
{
    if (failure->code != ERROR_NONE)
        return OUTCOME_FAILED;
    if (run->result->attention.code != ERROR_NONE)
        return OUTCOME_ATTENTION;
    return run->result->is_away ? OUTCOME_NONE : OUTCOME_OK;
}

const char *trouble_so_far(const struct run *run, const struct error *failure)
{
    return failure->code != ERROR_NONE ? failure->message : run->result->attention.message;
}

static bool describe_run(const struct run *run, const struct error *failure,
                         struct strings *environment, struct error *err)
{
    const struct snapshot *snapshot = run_last_snapshot(run->result);

    return environment_add(environment, "DEDUPBAK_JOB", run->job->name, err) &&
           environment_add(environment, "DEDUPBAK_REHEARSAL", run->options->rehearses ? "1" : "",
                           err) &&
           environment_add(environment, "DEDUPBAK_RESULT",
                           job_outcome_name(outcome_so_far(run, failure)), err) &&
           environment_add(environment, "DEDUPBAK_ERROR", trouble_so_far(run, failure), err) &&
           environment_add(environment, "DEDUPBAK_SNAPSHOT",
                           snapshot ? object_name_text(&snapshot->id).text : "", err) &&
           environment_inherit(environment, err);
}

void hooks_run(const struct run *run, const char *name, const char *command, struct error *failure)
{
    struct strings environment = {0};
    struct error cause = {0};
    struct process hook;

    if (!command)
        return;
    if (describe_run(run, failure, &environment, &cause)) {
        const struct process_options options = {
            .arguments = PROCESS_SHELL(command),
            .environment = (const char *const *)environment.items,
            .name = name,
            .input = PROCESS_NULL,
            .output = PROCESS_TO_STDERR,
        };
        if (process_start(&options, &hook, &cause))
            (void)process_finish(&hook, &cause);
    }
    steps_add_failure(run, &cause, failure);
    strings_free(&environment);
}

void hooks_report(const struct run *run, struct error *failure)
{
    const bool is_well = outcome_so_far(run, failure) == OUTCOME_OK;

    ping_send(run->job->ping_url, is_well ? PING_SUCCESS : PING_FAILURE, run->options->observer);
    if (!is_well)
        hooks_run(run, "the on-failure hook", run->job->on_failure, failure);
}
