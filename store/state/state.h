/*
 * Where a host keeps what it derives from a repository, and what it remembers of it. Failing to
 * write here costs time, so it is no error.
 */
#ifndef STORE_STATE_STATE_H
#define STORE_STATE_STATE_H

#include "base/observer.h"
#include "store/format/name.h"

struct local_state;

/* `cache_directory` is the root of all local state, or NULL to keep none. */
bool state_open(const char *cache_directory, const char *location,
                const struct object_name *repository, const struct observer *observer,
                struct local_state **out, struct error *err);
void state_free(struct local_state *state);

/* NULL if none can be written. */
const char *state_directory(const struct local_state *state);

/* The path of a folder in the state directory, made if missing; NULL if it cannot be. Free it. */
char *state_folder(const struct local_state *state, const char *name);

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

/* What this host last saw at the location, whatever repository was there. */
bool state_recall_password(const struct local_state *state, enum remembered *out,
                           struct error *err);
void state_remember_password(const struct local_state *state, bool has_password);

/* The file that holds that memory; NULL if there is no cache directory. */
const char *state_memory_path(const struct local_state *state);

#endif
