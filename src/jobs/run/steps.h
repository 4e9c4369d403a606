/* The steps of a run, and what they share. */
#ifndef SRC_JOBS_RUN_STEPS_H
#define SRC_JOBS_RUN_STEPS_H

#include "src/backup/backup.h"
#include "src/jobs/run/run.h"

#define COMMAND_NAME "the job's command"

struct run {
    const struct job *job;
    const struct run_options *options;
    struct job_files files;
    struct job_facts facts; /* its state is the one to be saved */
    struct run_result *result;
    struct store *stores[RUN_REPOSITORIES];
    bool is_attached[RUN_REPOSITORIES];
};

/* steps.c */

/* Opens a repository afresh if it was attached before, since a store attaches only once. */
bool steps_attach(struct run *run, enum run_repository which, enum store_access access,
                  struct error *err);
void steps_close(struct run *run, enum run_repository which);

/* Opens a repository. If that fails, `is_away` tells whether its disk or host is not there. */
bool steps_reach(struct run *run, enum run_repository which, bool *is_away, struct error *err);

/* Warns, and makes the outcome OUTCOME_ATTENTION at best. */
void steps_warn(struct run *run, const struct error *cause);

/* For a step after which the run goes on: `cause`, if set, is its failure or else a warning. */
void steps_add_failure(const struct run *run, const struct error *cause, struct error *failure);

/* save.c */

/* The job's paths and patterns, with those of its lists. Starts zeroed. */
struct job_paths {
    struct strings paths;
    struct strings excludes;
};

bool job_paths_read(const struct job *job, struct job_paths *selection, struct error *err);
void job_paths_free(struct job_paths *selection);

/*
 * Makes a snapshot of each dump, and then one of the paths or the command. One that fails does not
 * stop the others. Leaves the primary repository attached.
 */
void steps_save(struct run *run, struct error *failure);

/* upkeep.c: everything that follows, if there is a snapshot. */
void steps_upkeep(struct run *run, struct error *failure);

/* rehearsal.c: takes the place of both. */
bool steps_rehearse(struct run *run, struct error *err);

#endif
