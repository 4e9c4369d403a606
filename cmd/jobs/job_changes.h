/* From the command line of `schedule add` to keys of the configuration. */
#ifndef CMD_JOBS_JOB_CHANGES_H
#define CMD_JOBS_JOB_CHANGES_H

#include "cmd/parsing/command.h"
#include "src/jobs/config/config.h"

/* An option for each key that the global options and those of a policy lack. */
extern const struct command_option job_key_options[];

/*
 * Each option that is named like a key sets that key. A job also takes what it would otherwise
 * lose under cron: the repository, the way to its password and settings from the environment.
 */
bool job_changes_gather(struct invocation *call, const struct config *config,
                        struct section *changes, struct error *err);

/* Tells what the changes have taken out of `old`, and what of them has no effect on the job. */
void job_changes_warn(const struct invocation *call, const struct config *old,
                      const struct section *changes, const struct job *job);

#endif
