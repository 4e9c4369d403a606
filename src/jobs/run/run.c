#include "src/jobs/run/run.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "src/jobs/config/environment.h"
#include "src/jobs/config/remarks.h"
#include "src/jobs/run/frozen.h"
#include "src/jobs/run/hooks.h"
#include "src/jobs/run/ping.h"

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

/* False if the run is to be skipped. Once that has gone on too long, it fails once a day. */
static bool await_repository(struct run *run, struct error *failure)
{
    struct job_facts *facts = &run->facts;
    struct error cause = {0};
    bool is_away;

    if (!run->job->repository_is_optional || steps_reach(run, RUN_PRIMARY, &is_away, &cause))
        return true;
    const bool was_told = run->options->only_if_due && facts->now >= facts->state.failed &&
                          facts->now - facts->state.failed < SECONDS_PER_DAY;
    run->result->is_away = is_away && (was_told || !job_is_overdue(run->job, facts));
    if (run->result->is_away) {
        observer_notice(run->options->observer, NOTICE_DETAIL, "%s", cause.message);
        return false;
    }
    if (is_away)
        error_prefix(&cause, "the repository has been away for too long");
    return fail_with(failure, &cause);
}

static void do_work(struct run *run, struct error *failure)
{
    const struct run_options *options = run->options;
    struct error leftover = {0};

    if (!options->rehearses && !await_repository(run, failure))
        return;
    config_remark(options->config, NULL, options->observer);
    config_remark(options->config, run->job, options->observer);
    if (!frozen_remove(&run->files, &leftover))
        steps_warn(run, &leftover);
    if (options->rehearses) {
        (void)steps_rehearse(run, failure);
        return;
    }
    ping_send(run->job->ping_url, PING_START, options->observer);
    steps_save(run, failure);
    if (run->result->count > 0 && observer_continue(options->observer, failure))
        steps_upkeep(run, failure);
}

static void do_steps(struct run *run, struct error *failure)
{
    const struct job *job = run->job;

    lower_priority();
    /* Not earlier: when a job is due is a matter of the scheduler's zone. */
    if (job->time_zone && !calendar_use_zone(job->time_zone, failure))
        return;
    hooks_run(run, "the before hook", job->before, failure);
    if (failure->code == ERROR_NONE)
        do_work(run, failure);
    steps_close(run, RUN_COPY);
    steps_close(run, RUN_PRIMARY);
    hooks_run(run, "the after hook", job->after, failure);
}

static void note_figures(const struct run_result *result, struct job_state *state)
{
    state->bytes = state->bytes_added = 0;
    for (size_t i = 0; i < result->count; i++) {
        state->bytes += (int64_t)result->snapshots[i].tree.entry.total_bytes;
        state->bytes_added += (int64_t)result->snapshots[i].counts.written.bytes_added;
    }
}

static void note_outcome(struct run *run, const struct error *failure)
{
    struct job_state *state = &run->facts.state;
    const int64_t now = timestamp_now().seconds;

    state->outcome = outcome_so_far(run, failure);
    state->seconds = MAX(0, now - state->started);
    state->away = 0;
    if (run->result->count > 0)
        note_figures(run->result, state);
    /* A run that a shutdown has cut short is made up for at the next chance. */
    if (run->result->count > 0 && failure->code != ERROR_INTERRUPTED)
        state->saved = state->started;
    /* Whoever watches the last success must not be content while a disk is not mounted. */
    if (state->outcome != OUTCOME_FAILED && !run->result->has_shrunk)
        state->succeeded = now;
    state->failed = state->outcome == OUTCOME_FAILED ? now : 0;
    if (state->outcome != OUTCOME_OK) {
        state->troubled = now;
        (void)snprintf(state->trouble, sizeof state->trouble, "%s", trouble_so_far(run, failure));
    }
}

/* A disk that is plugged in for an evening must not have to wait for the next day's run. */
static bool copy_is_back(struct run *run)
{
    struct error ignored = {0};
    bool is_away;
    const bool is_back = run->job->copy.location && run->facts.state.copy_away &&
                         steps_reach(run, RUN_COPY, &is_away, &ignored);

    steps_close(run, RUN_COPY);
    return is_back;
}

/* Neither an unreadable state nor a full disk may stand in the way of the backup. */
static void run_and_record(struct run *run, struct error *failure)
{
    struct job_state *state = &run->facts.state;
    const struct job_state earlier = *state;
    struct error ignored = {0};
    struct error unsaved = {0};

    state->started = run->facts.now;
    state->outcome = OUTCOME_UNFINISHED;
    (void)job_state_save(&run->files, state, &ignored);
    do_steps(run, failure);
    if (outcome_so_far(run, failure) == OUTCOME_NONE) {
        *state = earlier;
        state->away = run->facts.now;
    } else {
        note_outcome(run, failure);
    }
    if (!job_state_save(&run->files, state, &unsaved))
        steps_warn(run, &unsaved);
    if (outcome_so_far(run, failure) != OUTCOME_NONE)
        hooks_report(run, failure);
    run->result->outcome = outcome_so_far(run, failure);
}

/* Overlapping is usual, and a first backup may take days. Any later one has probably hung. */
static bool may_have_hung(const struct job_facts *facts)
{
    return facts->state.outcome == OUTCOME_UNFINISHED && facts->state.saved != 0 &&
           facts->now - facts->state.started > SECONDS_PER_DAY;
}

static void explain_no_start(const struct run *run, struct error *failure)
{
    const bool overlaps = failure->code == ERROR_LOCKED;

    if (overlaps && !may_have_hung(&run->facts)) {
        if (run->options->only_if_due)
            error_clear(failure);
        return;
    }
    if (overlaps)
        error_prefix(failure, "the run of %s may have hung",
                     time_text_local(run->facts.state.started).text);
    hooks_report(run, failure);
}

static void lock_and_run(struct run *run, struct error *failure)
{
    const struct job *job = run->job;
    const struct run_options *options = run->options;
    struct error ignored = {0};
    const bool is_locked = job_files_find(options->config->path, job->name, &run->files, failure) &&
                           job_lock(&run->files, false, failure);

    (void)job_facts_load(job, options->config->path, &run->facts, &ignored);
    const bool is_due = !options->only_if_due || job_is_due(job, &run->facts.state, run->facts.now);
    if (!environment_apply(&job->environment, failure) || !is_locked) {
        if (!options->rehearses)
            explain_no_start(run, failure);
    } else if (options->rehearses) {
        do_steps(run, failure);
        run->result->outcome = outcome_so_far(run, failure);
    } else if (is_due || copy_is_back(run)) {
        run_and_record(run, failure);
    }
    job_files_free(&run->files);
}

static void report_only(struct run *run, struct error *failure)
{
    (void)environment_apply(&run->job->environment, failure);
    hooks_report(run, failure);
}

/* One job's variables and zone must not reach the next. */
static void isolate(void (*work)(struct run *run, struct error *failure), struct run *run,
                    struct error *failure)
{
    struct strings usual = {0};
    struct error cause = {0};

    if (environment_inherit(&usual, &cause)) {
        work(run, failure);
        (void)environment_replace(&usual, &cause);
        tzset();
    }
    error_copy(failure, &cause);
    strings_free(&usual);
}

bool job_run(const struct job *job, const struct run_options *options, struct run_result *result,
             struct error *err)
{
    struct error failure = {0};

    isolate(lock_and_run, &(struct run){.job = job, .options = options, .result = result},
            &failure);
    return failure.code == ERROR_NONE || fail_with(err, &failure);
}

void job_report_failure(const struct job *job, const struct run_options *options,
                        const struct error *cause)
{
    struct run_result result = {0};
    struct error failure = *cause;

    isolate(report_only, &(struct run){.job = job, .options = options, .result = &result},
            &failure);
}

void run_result_free(struct run_result *result)
{
    for (size_t i = 0; i < result->count; i++)
        snapshot_free(&result->snapshots[i]);
    free(result->snapshots);
    *result = (struct run_result){0};
}
