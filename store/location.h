/* From what the user typed as a repository to the back end that reaches it. */
#ifndef STORE_LOCATION_H
#define STORE_LOCATION_H

#include "store/backend/backend.h"

/* Whether it is anything but the path of a directory. */
bool location_is_remote(const char *location);

/* Chooses by the form of `location`. The place need not exist yet. */
bool backend_open(const char *location, const struct backend_options *options, struct backend **out,
                  struct error *err);

#endif
