/* What is remembered of a job between its runs, and the lock that keeps them apart. */
#ifndef SRC_JOBS_STATE_STATE_H
#define SRC_JOBS_STATE_STATE_H

#include "base/array.h"
#include "base/buffer.h"

/* The values are stored. */
enum job_outcome {
    OUTCOME_NONE = 0,
    OUTCOME_UNFINISHED = 1, /* it is running, or it was killed */
    OUTCOME_OK = 2,
    OUTCOME_ATTENTION = 3, /* every step was done, but with warnings */
    OUTCOME_FAILED = 4,
};

/* "ok", "attention", "failed", or for the others "skipped". */
const char *job_outcome_name(enum job_outcome outcome);

/* Times are seconds since 1970, and 0 for never. */
struct job_state {
    int64_t scheduled;     /* when `schedule add` last set it up */
    int64_t started;       /* the last run */
    int64_t outcome;       /* of the last run: an enum job_outcome */
    int64_t saved;         /* the start of the last run that saved a snapshot */
    int64_t succeeded;     /* the end of the last run in which nothing failed or had shrunk */
    int64_t failed;        /* the end of the last finished run if that failed, else 0 */
    int64_t troubled;      /* the end of the last run that was not OUTCOME_OK */
    int64_t slices_read;   /* by all the checks so far */
    int64_t prune_put_off; /* since when others have kept prune from its lock */
    int64_t away;          /* when the optional repository was last missed; 0 after a run */
    int64_t seconds;       /* that the last finished run took */
    int64_t bytes;         /* in the snapshots of the last run that made any */
    int64_t bytes_added;   /* by them */
    int64_t copied;        /* when the copy was last whole and sound */
    int64_t copy_failed;   /* the start of the last run if the copy failed in it, else 0 */
    int64_t copy_away;     /* since when the optional copy is not there */
    int64_t copy_slices_read;
    char trouble[1024]; /* what was wrong at the time `troubled` */
};

/* Lines that it cannot make sense of are passed over: at worst the job runs early. */
void job_state_parse(struct span text, struct job_state *state);

/* A job's files in the state directory. Starts zeroed. */
struct job_files {
    const char *job; /* borrowed */
    char *directory;
    char *stem; /* the path of each file, less its extension */
    char *state;
    char *lock;
    bool is_locked;
    int lock_fd;
};

/* Each configuration file has its own. `config_path` is absolute, or NULL for what all share. */
bool job_files_find(const char *config_path, const char *job, struct job_files *files,
                    struct error *err);

/* Also releases the lock. */
void job_files_free(struct job_files *files);

/* A kernel lock, which cannot go stale. Without `waits`, ERROR_LOCKED if another process has it. */
bool job_lock(struct job_files *files, bool waits, struct error *err);

/* Asks without taking the lock. */
bool job_is_running(const struct job_files *files);

/* A job without a state file has a state of zeros. */
bool job_state_load(const struct job_files *files, struct job_state *state, struct error *err);

/* Needs the lock. */
bool job_state_save(const struct job_files *files, const struct job_state *state,
                    struct error *err);

/* What a run leaves for a later one to finish. */
enum job_list {
    JOB_LIST_OWED,   /* the IDs of snapshots that the copy lacks */
    JOB_LIST_FROZEN, /* the path of the frozen state */
};

/* Both need the lock. A list that was never saved is empty. */
bool job_list_load(const struct job_files *files, enum job_list which, struct strings *items,
                   struct error *err);
bool job_list_save(const struct job_files *files, enum job_list which, const struct strings *items,
                   struct error *err);

#endif
