#ifndef STORE_PRIVATE_KEYS_H
#define STORE_PRIVATE_KEYS_H

#include "store/private/store.h"

/* Reads the repository's key slots. Passes over damaged ones, and fails if none is left. */
bool keys_load(struct store *store, struct error *err);

/* Sets the master key from the first slot that opens. */
bool keys_unlock(struct store *store, const char *password, struct error *err);

/* Stores a new slot for the master key. `password` may be NULL. */
bool keys_write_slot(struct store *store, const char *password, struct object_name *name,
                     struct error *err);

#endif
