/* Setting a job up with cron or systemd, and taking it down. */
#ifndef SRC_JOBS_SCHEDULE_SCHEDULE_H
#define SRC_JOBS_SCHEDULE_SCHEDULE_H

#include "base/observer.h"
#include "src/jobs/config/config.h"
#include "src/jobs/state/state.h"

enum scheduler {
    SCHEDULER_NONE,
    SCHEDULER_CRON,
    SCHEDULER_SYSTEMD,
};

/* NULL for SCHEDULER_NONE. */
const char *scheduler_name(enum scheduler scheduler);

/* Starts zeroed. Holds off other processes that would change the configuration or the crontab. */
struct schedule {
    struct config config;
    struct buffer crontab;
    struct error crontab_error; /* why it could not be read, which matters only to changes in it */
    struct strings cron_jobs;
    struct job_files lock;
};

bool schedule_load(struct schedule *schedule, bool will_change, struct error *err);
void schedule_free(struct schedule *schedule);

enum scheduler schedule_scheduler_of(const struct schedule *schedule, const char *job);

/* Fails if a job that was once added is no longer started as configured, and says how. */
bool schedule_check_drift(const struct schedule *schedule, const struct job *job,
                          const struct job_state *state, struct error *err);

/* Runs launch_rehearse on a job of a configuration that is not saved yet. */
bool schedule_rehearse(const struct config *draft, const struct job *job, int *status,
                       struct error *err);

/* Saves the draft, and gives the job to one scheduler, taking it from the other. */
bool schedule_install(const struct schedule *schedule, const struct config *draft,
                      const struct job *job, enum scheduler scheduler,
                      const struct observer *observer, struct error *err);

/* Takes the job from both schedulers, and drops its timetable and state. Its other keys stay. */
bool schedule_remove(const struct schedule *schedule, const char *job, struct error *err);

#endif
