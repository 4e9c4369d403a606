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

#endif
