/* One run of a job: hooks, backup, a slice of check, forget, copy and prune. */
#ifndef SRC_JOBS_RUN_RUN_H
#define SRC_JOBS_RUN_RUN_H

#include "src/jobs/config/config.h"
#include "src/jobs/state/state.h"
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

/* Starts zeroed. The caller frees the snapshot. */
struct run_result {
    enum job_outcome outcome; /* OUTCOME_NONE if the run did not begin */
    bool has_snapshot;
    struct snapshot snapshot;
    uint64_t forgotten; /* these two are of the primary repository */
    uint64_t bytes_freed;
    uint64_t copied;
    struct error attention; /* the first reason for OUTCOME_ATTENTION */
};

/*
 * Sets the environment, the time zone and the priority of this process, so call it once, and before
 * any thread starts. ERROR_LOCKED if the job is running already, unless `only_if_due`.
 */
bool job_run(const struct job *job, const struct run_options *options, struct run_result *result,
             struct error *err);

#endif
