/* Whether a job is due, and whether all is well with it. */
#ifndef SRC_JOBS_STATE_HEALTH_H
#define SRC_JOBS_STATE_HEALTH_H

#include "src/jobs/config/job.h"
#include "src/jobs/state/state.h"

/* Whether no snapshot was saved since its time last came. A job without a timetable always is. */
bool job_is_due(const struct job *job, const struct job_state *state, int64_t now);

/* From the best to the worst. */
enum job_condition {
    CONDITION_OK,
    CONDITION_NEVER_RUN,
    CONDITION_WAITING, /* for an optional repository */
    CONDITION_RUNNING,
    CONDITION_FIRST_BAD,
    CONDITION_ATTENTION = CONDITION_FIRST_BAD,
    CONDITION_OVERDUE,
    CONDITION_KILLED,
    CONDITION_FAILED,
    CONDITIONS,
};

/* One word, such as "overdue". */
const char *job_condition_name(enum job_condition condition);

struct job_facts {
    struct job_state state;
    bool is_running;
    int64_t configured; /* stands in for `state.scheduled` in a job that was set up by hand */
    uint64_t max_age;   /* replaces the job's own; 0 for none */
    int64_t now;
};

/* As of now, with no `max_age`. */
bool job_facts_load(const struct job *job, const char *config_path, struct job_facts *facts,
                    struct error *err);

bool job_is_overdue(const struct job *job, const struct job_facts *facts);
bool job_copy_is_overdue(const struct job *job, const struct job_facts *facts);

/* The first takes in the second, which is for a job that has a copy. */
enum job_condition job_condition(const struct job *job, const struct job_facts *facts);
enum job_condition job_copy_condition(const struct job *job, const struct job_facts *facts);

/* TIME_NEVER for a job without a timetable. */
int64_t job_next_run(const struct job *job, const struct job_facts *facts);

/* Whether it is offered a start every hour, so that it can make up for a time that it missed. */
bool job_catches_up(const struct job *job);

/* When cron or systemd starts the job. With `every`, its name decides the minute. */
struct timetable job_trigger(const struct job *job);

#endif
