/* A repository in a directory. */
#ifndef STORE_BACKEND_LOCAL_H
#define STORE_BACKEND_LOCAL_H

#include "store/backend/backend.h"

bool local_backend_open(const char *location, const struct backend_options *options,
                        struct backend **out, struct error *err);

#endif
