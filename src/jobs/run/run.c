#include "src/jobs/run/run.h"

#include <stdio.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/process.h"
#include "src/jobs/config/environment.h"
#include "src/jobs/run/steps.h"
#include "src/jobs/state/health.h"

/* From ioprio_set(2), which has no header in the C library. The idle class could starve a run. */
enum {
    IOPRIO_OF_PROCESS = 1,
    IOPRIO_LOWEST_BEST_EFFORT = 2 << 13 | 7,
    IOPRIO_IDLE = 3 << 13,
    NICENESS = 10,
};

/* A run at full priority is better than none, so failures pass. */
static void lower_priority(void)
{
    if (getpriority(PRIO_PROCESS, 0) < NICENESS)
        (void)setpriority(PRIO_PROCESS, 0, NICENESS);
    if (syscall(SYS_ioprio_get, IOPRIO_OF_PROCESS, 0) < IOPRIO_IDLE)
        (void)syscall(SYS_ioprio_set, IOPRIO_OF_PROCESS, 0, IOPRIO_LOWEST_BEST_EFFORT);
}

static enum job_outcome outcome_so_far(const struct run *run, const struct error *failure)
{
    if (failure->code != ERROR_NONE)
        return OUTCOME_FAILED;
    return run->result->attention.code != ERROR_NONE ? OUTCOME_ATTENTION : OUTCOME_OK;
}

static const char *trouble_so_far(const struct run *run, const struct error *failure)
{
    return failure->code != ERROR_NONE ? failure->message : run->result->attention.message;
}

static bool describe_run(const struct run *run, const struct error *failure,
                         struct strings *environment, struct error *err)
{
    const struct run_result *result = run->result;
    const struct object_name_text id = object_name_text(&result->snapshot.id);

    return environment_add(environment, "DEDUPBAK_JOB", run->job->name, err) &&
           environment_add(environment, "DEDUPBAK_REHEARSAL", run->options->rehearses ? "1" : "",
                           err) &&
           environment_add(environment, "DEDUPBAK_RESULT",
                           job_outcome_name(outcome_so_far(run, failure)), err) &&
           environment_add(environment, "DEDUPBAK_ERROR", trouble_so_far(run, failure), err) &&
           environment_add(environment, "DEDUPBAK_SNAPSHOT", result->has_snapshot ? id.text : "",
                           err) &&
           environment_inherit(environment, err);
}

/* `failure` is the run's so far. The hook's own failure becomes it, or else is only warned of. */
static void run_hook(const struct run *run, const char *name, const char *command,
                     struct error *failure)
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
    if (cause.code != ERROR_NONE && failure->code != ERROR_NONE)
        observer_notice(run->options->observer, NOTICE_WARNING, "%s", cause.message);
    error_copy(failure, &cause);
    strings_free(&environment);
}

/* The zone comes last: when a job is due is a matter of the scheduler's zone. */
static bool adopt_settings(const struct job *job, struct error *err)
{
    lower_priority();
    return environment_apply(&job->environment, err) &&
           (!job->time_zone || calendar_use_zone(job->time_zone, err));
}

static void do_steps(struct run *run, struct error *failure)
{
    const struct job *job = run->job;

    if (!adopt_settings(job, failure))
        return;
    run_hook(run, "the before hook", job->before, failure);
    if (failure->code == ERROR_NONE && run->options->rehearses)
        (void)steps_rehearse(run, failure);
    else if (failure->code == ERROR_NONE && steps_backup(run, failure))
        (void)steps_upkeep(run, failure);
    steps_close(run, RUN_COPY);
    steps_close(run, RUN_PRIMARY);
    run_hook(run, "the after hook", job->after, failure);
}

static void save_final_state(struct run *run, const struct job_files *files,
                             const struct error *failure)
{
    struct job_state *state = &run->state;
    const int64_t now = timestamp_now().seconds;
    struct error cause = {0};

    state->outcome = outcome_so_far(run, failure);
    if (run->result->has_snapshot)
        state->saved = state->started;
    /* Whoever watches the last success must not be content while a disk is not mounted. */
    if (state->outcome != OUTCOME_FAILED && !(run->result->snapshot.flags & SNAPSHOT_SHRUNKEN))
        state->succeeded = now;
    state->failed = state->outcome == OUTCOME_FAILED ? now : 0;
    if (state->outcome != OUTCOME_OK) {
        state->troubled = now;
        (void)snprintf(state->trouble, sizeof state->trouble, "%s", trouble_so_far(run, failure));
    }
    if (!job_state_save(files, state, &cause))
        steps_warn(run, &cause);
}

/* Neither an unreadable state nor a full disk may stand in the way of the backup. */
static void run_locked(struct run *run, const struct job_files *files, struct error *failure)
{
    const int64_t now = timestamp_now().seconds;
    struct error ignored = {0};

    (void)job_state_load(files, &run->state, &ignored);
    if (run->options->only_if_due && !job_is_due(run->job, &run->state, now))
        return;
    run->state.started = now;
    run->state.outcome = OUTCOME_UNFINISHED;
    (void)job_state_save(files, &run->state, &ignored);
    do_steps(run, failure);
    save_final_state(run, files, failure);
    if (outcome_so_far(run, failure) != OUTCOME_OK)
        run_hook(run, "the on-failure hook", run->job->on_failure, failure);
    run->result->outcome = outcome_so_far(run, failure);
}

/* The hook may need the job's environment, such as its PATH. */
static void report_failure_to_start(const struct run *run, struct error *failure)
{
    (void)environment_apply(&run->job->environment, failure);
    run_hook(run, "the on-failure hook", run->job->on_failure, failure);
}

/* Overlapping is usual, and a first backup may take days. Any later one has probably hung. */
static void judge_overlap(const struct run *run, const struct job_files *files,
                          struct error *failure)
{
    struct job_state state;
    struct error ignored = {0};

    (void)job_state_load(files, &state, &ignored);
    if (state.outcome == OUTCOME_UNFINISHED && state.saved != 0 &&
        timestamp_now().seconds - state.started > SECONDS_PER_DAY) {
        error_prefix(failure, "the run of %s may have hung", time_text_local(state.started).text);
        report_failure_to_start(run, failure);
    } else if (run->options->only_if_due) {
        error_clear(failure);
    }
}

bool job_run(const struct job *job, const struct run_options *options, struct run_result *result,
             struct error *err)
{
    struct run run = {.job = job, .options = options, .result = result};
    struct job_files files = {0};
    struct error failure = {0};

    if (!job_files_find(options->config->path, job->name, &files, &failure) ||
        !job_lock(&files, false, &failure)) {
        if (!options->rehearses && failure.code == ERROR_LOCKED)
            judge_overlap(&run, &files, &failure);
        else if (!options->rehearses)
            report_failure_to_start(&run, &failure);
    } else if (options->rehearses) {
        do_steps(&run, &failure);
        result->outcome = outcome_so_far(&run, &failure);
    } else {
        run_locked(&run, &files, &failure);
    }
    job_files_free(&files);
    return failure.code == ERROR_NONE || fail_with(err, &failure);
}
