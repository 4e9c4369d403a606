/*
 * Where a host keeps what it derives from a repository, and what it remembers of it. Failing to
 * write here costs time, so it is no error.
 */
#ifndef STORE_PRIVATE_STATE_H
#define STORE_PRIVATE_STATE_H

#include "store/private/store.h"

/* Sets the store's state directory, which stays NULL if it cannot be written. */
bool state_open(struct store *store, struct error *err);

/* The path of a folder in the state directory, made if missing; NULL if it cannot be. Free it. */
char *state_folder(const struct store *store, const char *name);

/*
 * Whether `bytes` can be written in a directory and leave room to spare. State must never take
 * the last of a disk that the repository may share: prune needs that.
 */
bool state_has_room(const char *directory, uint64_t bytes);

enum remembered {
    REMEMBERED_NOTHING,
    REMEMBERED_NO_PASSWORD,
    REMEMBERED_PASSWORD,
};

/* What this host last saw at the store's location, whatever repository was there. */
bool state_recall_password(const struct store *store, enum remembered *out, struct error *err);
void state_remember_password(const struct store *store);

/* The file that holds that memory. Sets NULL if there is no cache directory. Free it. */
bool state_memory_path(const struct store *store, char **path, struct error *err);

#endif
