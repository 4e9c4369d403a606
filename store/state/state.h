/*
 * A host's two directories for a repository. The state directory has what is derived from the
 * repository, and losing it costs time. The memory directory has what cannot be: see memory.h.
 */
#ifndef STORE_STATE_STATE_H
#define STORE_STATE_STATE_H

#include "base/observer.h"
#include "store/format/name.h"

/* Where those of all repositories lie, made if missing. Either may be NULL, to keep none. */
struct state_roots {
    const char *cache;
    const char *memory;
};

struct local_state;

/* A directory that cannot be used is no error. */
bool state_open(struct state_roots roots, const char *location,
                const struct object_name *repository, struct local_state **out, struct error *err);
void state_free(struct local_state *state);

/* Says what is lost by each directory that cannot be used, and why it cannot. */
void state_tell_of_lacks(const struct local_state *state, const struct observer *observer,
                         enum notice_level level);

/* Each is NULL if it cannot be used. */
const char *state_directory(const struct local_state *state);
const char *state_memory_directory(const struct local_state *state);
const char *state_memory_root(const struct local_state *state);

/* The path of a folder in the state directory, made if missing; NULL if it cannot be. Free it. */
char *state_folder(const struct local_state *state, const char *name);

/*
 * Whether `bytes` can be written in a directory and leave room to spare. State must never take
 * the last of a disk that the repository may share: prune needs that.
 */
bool state_has_room(const char *directory, uint64_t bytes);

/* What this host has seen at the location, whatever repository was there. */
struct password_memory {
    bool saw_repository;
    const char *proofs[2]; /* the files that tell of a password there, and then NULL */
};

bool state_recall_password(const struct local_state *state, struct password_memory *out,
                           struct error *err);
void state_remember_password(const struct local_state *state, bool has_password);

#endif
