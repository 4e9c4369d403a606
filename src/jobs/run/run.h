/* One run of a job: hooks, backup, a slice of check, forget, copy and prune. */
#ifndef SRC_JOBS_RUN_RUN_H
#define SRC_JOBS_RUN_RUN_H

#include "src/jobs/config/config.h"
#include "src/jobs/state/health.h"
#include "src/snapshot/snapshot.h"

enum run_repository {
    RUN_PRIMARY,
    RUN_COPY,
    RUN_REPOSITORIES,
};

struct run_options {
    bool only_if_due;
    bool allow_shrink;
    bool rehearses;              /* tries hooks, sources and repositories, and saves nothing */
    const struct config *config; /* the job's own, with the other jobs */
    const struct observer *observer;

    /* Gives a repository unlocked, not attached. Never prompts. A wait of 0 is the usual one. */
    bool (*open)(void *context, enum run_repository which, uint64_t wait_seconds,
                 struct store **out, struct error *err);
    /* Follows each `open` that succeeded. */
    void (*close)(void *context, enum run_repository which);
    void *context;
};

/* Starts zeroed. */
struct run_result {
    enum job_outcome outcome;   /* OUTCOME_NONE if the run did not begin, or was skipped */
    bool is_away;               /* skipped, since the repository is optional and not there */
    struct snapshot *snapshots; /* those of the dumps, then that of the paths or the command */
    size_t count;
    bool has_shrunk;
    uint64_t forgotten; /* these three are of the primary repository */
    uint64_t bytes_freed;
    bool storage_keeps_removed;
    uint64_t copied;
    struct error attention; /* the first reason for OUTCOME_ATTENTION */
};

/* NULL if there is none. */
static inline const struct snapshot *run_last_snapshot(const struct run_result *result)
{
    return result->count > 0 ? &result->snapshots[result->count - 1] : NULL;
}

void run_result_free(struct run_result *result);

/*
 * Lowers the priority of this process, and for a while changes its environment and time zone, so
 * call it while no other thread runs. ERROR_LOCKED if the job is running, unless `only_if_due`.
 */
bool job_run(const struct job *job, const struct run_options *options, struct run_result *result,
             struct error *err);

/* Tells the job's on-failure hook and heartbeat why it cannot start. Likewise with no threads. */
void job_report_failure(const struct job *job, const struct run_options *options,
                        const struct error *cause);

#endif
