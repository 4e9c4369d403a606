/* A backup that runs unattended, as the configuration describes it. */
#ifndef SRC_JOBS_JOB_H
#define SRC_JOBS_JOB_H

#include "base/compress.h"
#include "filters/digest.h"
#include "src/retention/policy.h"

/* Any member may be NULL. At most one way to the password is set. */
struct repository_access {
    char *location;
    char *password_file;
    char *password_command;
};

/* Starts zeroed, and owns all that it points to. Paths are absolute; what is not set is NULL. */
struct job {
    char *name;
    struct repository_access repository;
};

#endif
