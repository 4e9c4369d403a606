/* Addresses and repositories of other backup programs, so that none is taken for ours. */
#ifndef STORE_FOREIGN_H
#define STORE_FOREIGN_H

#include "store/backend/backend.h"

/*
 * For a location that no remote back end claims: ERROR_USAGE, with the form to use, if it names a
 * server rather than a directory.
 */
bool foreign_check_address(const char *location, struct error *err);

/* ERROR_UNSUPPORTED if another program's repository is there. What cannot be read is none. */
bool foreign_check_repository(struct backend *backend, struct error *err);

#endif
