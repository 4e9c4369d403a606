/* What is remembered of a job between its runs, and the lock that keeps them apart. */
#ifndef SRC_JOBS_STATE_H
#define SRC_JOBS_STATE_H

#include "base/buffer.h"

/* The values are stored. */
enum job_outcome {
    OUTCOME_NONE = 0,
    OUTCOME_UNFINISHED = 1, /* it is running, or it was killed */
    OUTCOME_OK = 2,
    OUTCOME_ATTENTION = 3, /* every step was done, but with warnings */
    OUTCOME_FAILED = 4,
};

/* Times are seconds since 1970, and 0 for never. */
struct job_state {
    int64_t scheduled;     /* when `schedule add` last set it up */
    int64_t started;       /* the last run */
    int64_t outcome;       /* of the last run: an enum job_outcome */
    int64_t saved;         /* the start of the last run that saved a snapshot */
    int64_t succeeded;     /* the end of the last run in which no step failed */
    int64_t troubled;      /* the end of the last run that was not OUTCOME_OK */
    int64_t slices_read;   /* by all the checks so far */
    int64_t prune_put_off; /* since when others have kept prune from its lock */
    char trouble[1024];    /* what was wrong at the time `troubled` */
};

/* Lines that it cannot make sense of are passed over: at worst the job runs early. */
void job_state_parse(struct span text, struct job_state *state);

/* A job without a state file has a state of zeros. */
bool job_state_load(const char *job, struct job_state *state, struct error *err);

/* Both need the job's lock. */
bool job_state_save(const char *job, const struct job_state *state, struct error *err);
bool job_state_remove(const char *job, struct error *err);

/*
 * Takes a kernel lock, which closing `fd` or the end of the process releases. Without `waits`,
 * ERROR_LOCKED if another process holds it.
 */
bool job_lock(const char *job, bool waits, int *fd, struct error *err);

/* Asks without taking the lock. */
bool job_is_running(const char *job);

#endif
