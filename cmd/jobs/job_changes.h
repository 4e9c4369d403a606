/* From the command line of `schedule add` to keys of the configuration. */
#ifndef CMD_JOBS_JOB_CHANGES_H
#define CMD_JOBS_JOB_CHANGES_H

#include "cmd/parsing/command.h"
#include "src/jobs/config/config.h"

/*
 * Each option that is named like a key sets that key. A job also takes what it would otherwise
 * lose under cron: the repository, the way to its password and settings from the environment.
 */
bool job_changes_gather(struct invocation *call, const struct config *config,
                        struct section *changes, struct error *err);

#endif
