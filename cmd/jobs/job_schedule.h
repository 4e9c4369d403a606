/* What `status` and `schedule` both say of a job. */
#ifndef CMD_JOBS_JOB_SCHEDULE_H
#define CMD_JOBS_JOB_SCHEDULE_H

#include "cmd/output/json.h"
#include "src/jobs/schedule/schedule.h"
#include "src/jobs/state/health.h"

/* Adds members to an open object. `seconds` of 0 or TIME_NEVER gives null. */
void job_time_json(struct json *json, const char *key, int64_t seconds);
void job_schedule_json(struct json *json, const struct job *job, enum scheduler scheduler,
                       const struct job_facts *facts);

/* A local time, or why there is none. */
struct time_text job_next_run_text(const struct job *job, enum scheduler scheduler,
                                   const struct job_facts *facts);

/* Tells of a crontab that cannot be read, and of its lines for unknown jobs. True if it has any. */
bool job_schedule_warn(const struct schedule *schedule, const struct observer *observer);

#endif
