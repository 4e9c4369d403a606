/* Telling others how a run is going: by the job's hooks, and by its heartbeat. */
#ifndef SRC_JOBS_RUN_HOOKS_H
#define SRC_JOBS_RUN_HOOKS_H

#include "src/jobs/run/steps.h"

/* In all of these, `failure` is the run's so far. */

enum job_outcome outcome_so_far(const struct run *run, const struct error *failure);
const char *trouble_so_far(const struct run *run, const struct error *failure);

/* `command` may be NULL. The hook's own failure becomes the run's, or else is only warned of. */
void hooks_run(const struct run *run, const char *name, const char *command, struct error *failure);

/* For the end of a run: the on-failure hook if something is wrong, and the ping. */
void hooks_report(const struct run *run, struct error *failure);

#endif
