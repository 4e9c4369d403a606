/* The steps of a run, between its hooks. */
#ifndef SRC_JOBS_RUN_STEPS_H
#define SRC_JOBS_RUN_STEPS_H

#include "src/jobs/run/run.h"

struct run {
    const struct job *job;
    const struct run_options *options;
    struct job_state state;
    struct run_result *result;
    struct store *stores[RUN_REPOSITORIES];
};

/* Opens a repository afresh, since a store attaches only once. */
bool steps_attach(struct run *run, enum run_repository which, enum store_access access,
                  struct error *err);
void steps_close(struct run *run, enum run_repository which);

/* Warns, and makes the outcome OUTCOME_ATTENTION at best. */
void steps_warn(struct run *run, const struct error *cause);

/* Leaves the primary repository attached. */
bool steps_backup(struct run *run, struct error *err);

/* Everything that follows a backup. */
bool steps_upkeep(struct run *run, struct error *err);

/* Takes the place of both. */
bool steps_rehearse(struct run *run, struct error *err);

#endif
