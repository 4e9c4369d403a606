/* Lists of NAME=value. */
#ifndef SRC_JOBS_CONFIG_ENVIRONMENT_H
#define SRC_JOBS_CONFIG_ENVIRONMENT_H

#include "base/array.h"

/* Keeps a NULL after the last item, so that the items can be a child's environment. */
bool environment_add(struct strings *environment, const char *name, const char *value,
                     struct error *err);

/* Adds each variable of this process that the list does not set. */
bool environment_inherit(struct strings *environment, struct error *err);

/* Sets the variables in this process. Call it before any thread starts. */
bool environment_apply(const struct strings *environment, struct error *err);

/* Makes the list all the variables of this process. Likewise before any thread starts. */
bool environment_replace(const struct strings *environment, struct error *err);

/*
 * Takes the quotes and the carriage return off a variable that names a file or a repository, as a
 * file of variables leaves them that no shell has read. A file of just that name is left alone.
 */
bool environment_tidy_path(const char *name, struct error *err);

#endif
