#include "src/jobs/state/health.h"

#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "base/checksum.h"
#include "base/time_text.h"

bool job_is_due(const struct job *job, const struct job_state *state, int64_t now)
{
    /* A run in the future was made under a wrong clock, and must not put off the others. */
    return !timetable_is_set(&job->timetable) || state->saved == 0 || state->saved > now ||
           timetable_next(&job->timetable, state->saved) <= now;
}

const char *job_condition_name(enum job_condition condition)
{
    static const char *const names[] = {"ok",      "never-run", "running", "attention",
                                        "overdue", "killed",    "failed"};

    return names[condition];
}

bool job_facts_load(const struct job *job, const char *config_path, struct job_facts *facts,
                    struct error *err)
{
    struct job_files files = {0};
    struct stat info;

    *facts = (struct job_facts){.now = timestamp_now().seconds};
    facts->configured = stat(config_path, &info) == 0 ? info.st_mtime : facts->now;
    bool ok = job_files_find(config_path, job->name, &files, err);
    if (ok) {
        /* Asked on both sides, so that a run which just begins or ends is not taken for killed. */
        const bool was_running = job_is_running(&files);
        ok = job_state_load(&files, &facts->state, err);
        facts->is_running = was_running || job_is_running(&files);
    }
    job_files_free(&files);
    return ok;
}

bool job_is_overdue(const struct job *job, const struct job_facts *facts)
{
    const struct job_state *state = &facts->state;
    const uint64_t max_age = facts->max_age ? facts->max_age : job->max_age;
    const int64_t set_up = state->scheduled ? state->scheduled : facts->configured;
    const int64_t since = state->succeeded ? state->succeeded : set_up;

    if (facts->max_age && !state->succeeded)
        return true;
    if (max_age)
        return facts->now > since && (uint64_t)(facts->now - since) > max_age;
    const int64_t due = timetable_next(&job->timetable, since);
    const int64_t following = timetable_next(&job->timetable, due);
    /* One run may be missed, within a day, and the next may take an hour. */
    return following != TIME_NEVER &&
           facts->now > MIN(following, due + SECONDS_PER_DAY) + SECONDS_PER_HOUR;
}

enum job_condition job_condition(const struct job *job, const struct job_facts *facts)
{
    const int64_t outcome = facts->state.outcome;

    if (outcome == OUTCOME_UNFINISHED && !facts->is_running)
        return CONDITION_KILLED;
    /* A failure stands until a later run has succeeded, not just begun. */
    if (outcome == OUTCOME_FAILED || (outcome == OUTCOME_UNFINISHED && facts->state.failed))
        return CONDITION_FAILED;
    if (job_is_overdue(job, facts))
        return CONDITION_OVERDUE;
    if (facts->is_running)
        return CONDITION_RUNNING;
    if (outcome == OUTCOME_ATTENTION)
        return CONDITION_ATTENTION;
    return outcome == OUTCOME_NONE ? CONDITION_NEVER_RUN : CONDITION_OK;
}

struct timetable job_trigger(const struct job *job)
{
    struct timetable trigger = job->timetable;
    struct error ignored = {0};
    char fields[32];

    if (trigger.every != PERIOD_NONE) {
        (void)snprintf(fields, sizeof fields, "%u * * * *",
                       checksum(0, job->name, strlen(job->name)) % 60);
        (void)timetable_parse_cron(fields, &trigger, &ignored);
    }
    return trigger;
}

int64_t job_next_run(const struct job *job, const struct job_facts *facts)
{
    const struct timetable trigger = job_trigger(job);
    const bool rests =
        job->timetable.every != PERIOD_NONE && !job_is_due(job, &facts->state, facts->now);

    return timetable_next(&trigger, rests ? timetable_next(&job->timetable, facts->state.saved) - 1
                                          : facts->now);
}
