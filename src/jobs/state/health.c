#include "src/jobs/state/health.h"

#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "base/checksum.h"
#include "base/time_text.h"

/* Longer than most holidays. */
#define ABSENCE_SECONDS (INT64_C(14) * SECONDS_PER_DAY)

bool job_is_due(const struct job *job, const struct job_state *state, int64_t now)
{
    /* A run in the future was made under a wrong clock, and must not put off the others. */
    return !timetable_is_set(&job->timetable) || state->saved == 0 || state->saved > now ||
           timetable_next(&job->timetable, state->saved) <= now;
}

const char *job_condition_name(enum job_condition condition)
{
    static const char *const names[] = {"ok",        "never-run", "waiting", "running",
                                        "attention", "overdue",   "killed",  "failed"};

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

static bool is_too_old(const struct job *job, const struct job_facts *facts, int64_t since,
                       bool is_optional)
{
    const uint64_t max_age = facts->max_age ? facts->max_age : job->max_age;

    if (max_age)
        return facts->now > since && (uint64_t)(facts->now - since) > max_age;
    const int64_t due = timetable_next(&job->timetable, since);
    if (is_optional)
        return facts->now - (due == TIME_NEVER ? since : due) > ABSENCE_SECONDS;
    const int64_t following = timetable_next(&job->timetable, due);
    /* One run may be missed, within a day, and the next may take an hour. */
    return following != TIME_NEVER &&
           facts->now > MIN(following, due + SECONDS_PER_DAY) + SECONDS_PER_HOUR;
}

bool job_is_overdue(const struct job *job, const struct job_facts *facts)
{
    const struct job_state *state = &facts->state;
    const int64_t set_up = state->scheduled ? state->scheduled : facts->configured;

    return (facts->max_age && !state->succeeded) ||
           is_too_old(job, facts, state->succeeded ? state->succeeded : set_up,
                      job->repository_is_optional);
}

/* A copy that is not optional fails the run, and so is never older than the last success. */
bool job_copy_is_overdue(const struct job *job, const struct job_facts *facts)
{
    const struct job_state *state = &facts->state;

    return job->copy.location && state->copy_away &&
           is_too_old(job, facts, state->copied ? state->copied : state->copy_away, true);
}

enum job_condition job_copy_condition(const struct job *job, const struct job_facts *facts)
{
    if (job_copy_is_overdue(job, facts))
        return CONDITION_OVERDUE;
    if (facts->state.copy_failed)
        return CONDITION_FAILED;
    if (facts->state.copy_away)
        return CONDITION_WAITING;
    return facts->state.copied ? CONDITION_OK : CONDITION_NEVER_RUN;
}

enum job_condition job_condition(const struct job *job, const struct job_facts *facts)
{
    const int64_t outcome = facts->state.outcome;

    if (outcome == OUTCOME_UNFINISHED && !facts->is_running)
        return CONDITION_KILLED;
    /* A failure stands until a later run has succeeded, not just begun. */
    if (outcome == OUTCOME_FAILED || (outcome == OUTCOME_UNFINISHED && facts->state.failed))
        return CONDITION_FAILED;
    if (job_is_overdue(job, facts) || job_copy_is_overdue(job, facts))
        return CONDITION_OVERDUE;
    if (facts->is_running)
        return CONDITION_RUNNING;
    if (outcome == OUTCOME_ATTENTION)
        return CONDITION_ATTENTION;
    if (facts->state.away)
        return CONDITION_WAITING;
    return outcome == OUTCOME_NONE ? CONDITION_NEVER_RUN : CONDITION_OK;
}

bool job_catches_up(const struct job *job)
{
    return job->timetable.every != PERIOD_NONE || job->repository_is_optional ||
           (job->copy.location && job->copy_is_optional);
}

struct timetable job_trigger(const struct job *job)
{
    const struct timetable *own = &job->timetable;
    struct timetable trigger = *own;
    struct error ignored = {0};
    char fields[sizeof own->text + 16];

    if (!timetable_is_set(own) || !job_catches_up(job))
        return trigger;
    if (own->every != PERIOD_NONE)
        (void)snprintf(fields, sizeof fields, "%u * * * *",
                       checksum(0, job->name, strlen(job->name)) % 60);
    else
        (void)snprintf(fields, sizeof fields, "%.*s * * * *", (int)strcspn(own->text, " \t"),
                       own->text);
    (void)timetable_parse_cron(fields, &trigger, &ignored);
    return trigger;
}

int64_t job_next_run(const struct job *job, const struct job_facts *facts)
{
    const struct timetable trigger = job_trigger(job);
    const bool rests = job_catches_up(job) && !job_is_due(job, &facts->state, facts->now);

    return timetable_next(&trigger, rests ? timetable_next(&job->timetable, facts->state.saved) - 1
                                          : facts->now);
}
