/* The command by which a scheduler starts a job. */
#ifndef SRC_JOBS_SCHEDULE_LAUNCH_H
#define SRC_JOBS_SCHEDULE_LAUNCH_H

#include "src/jobs/config/job.h"

/* Starts zeroed. */
struct launch {
    struct strings environment; /* NAME=value: only what says where this program's files are */
    struct strings arguments;   /* the first is this program's absolute path */
};

bool launch_describe(const struct job *job, struct launch *launch, struct error *err);
void launch_free(struct launch *launch);

/* Appends it as a command for the shell. */
void launch_put_command(const struct launch *launch, struct buffer *out);

/* Among the words of a command that a scheduler has, the program of the job; else NULL. */
const char *launch_find_program(const struct strings *words, const char *job);

/*
 * Rehearses the job as cron would start it, but with the configuration at `config_path`. The child
 * prints its own errors; `status` is its exit status.
 */
bool launch_rehearse(const struct job *job, const char *config_path, int *status,
                     struct error *err);

#endif
