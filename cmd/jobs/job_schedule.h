/* What `status` and `schedule` both say of a job. */
#ifndef CMD_JOBS_JOB_SCHEDULE_H
#define CMD_JOBS_JOB_SCHEDULE_H

#include "cmd/output/json.h"
#include "src/jobs/schedule/schedule.h"
#include "src/jobs/state/health.h"

struct job_report {
    const struct job *job;
    struct job_facts facts;
    enum scheduler scheduler;
    bool has_drifted; /* it is no longer started as configured */
    bool lacks_daemon;
};

/* Warns if the job has drifted. */
bool job_report_make(const struct schedule *schedule, const struct job *job,
                     const struct observer *observer, struct job_report *out, struct error *err);

/* A daemon that is missing does not count: it may be back before the job is overdue. */
bool job_report_is_bad(const struct job_report *report);

/* Adds members to an open object. `seconds` of 0 or TIME_NEVER gives null. */
void job_time_json(struct json *json, const char *key, int64_t seconds);
void job_schedule_json(struct json *json, const struct job_report *report);

/* A local time, to the minute. */
struct time_text job_time_text(int64_t seconds);

/* Likewise, or why there is none. */
struct time_text job_next_run_text(const struct job_report *report);

void job_schedule_warn_of_daemon(const struct observer *observer);

/* Tells of a crontab that cannot be read, and of its lines for unknown jobs. True if it has any. */
bool job_schedule_warn(const struct schedule *schedule, const struct observer *observer);

#endif
