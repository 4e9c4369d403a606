/*
 * What a host has seen of a repository, and cannot learn from it again: sets of names. Each is a
 * folder of empty files, so processes share it with no lock. Where it cannot be read or written,
 * the host knows no more than any other, which is no error. `state` may be NULL.
 */
#ifndef STORE_STATE_MEMORY_H
#define STORE_STATE_MEMORY_H

#include "store/state/state.h"

enum memory_set {
    MEMORY_SNAPSHOTS, /* that were live */
    MEMORY_FORGOTTEN, /* snapshots that this host forgot */
    MEMORY_WITNESS,   /* of store/objects/roll.h */
    MEMORY_DAMAGED,   /* containers */
};

/* Adds the set's names, and sorts. Fails only for lack of memory. */
bool memory_list(const struct local_state *state, enum memory_set set, struct object_names *names,
                 struct error *err);

void memory_add(const struct local_state *state, enum memory_set set,
                const struct object_name *name);
void memory_remove(const struct local_state *state, enum memory_set set,
                   const struct object_name *name);

/* Makes the changes to a set durable. */
void memory_sync(const struct local_state *state, enum memory_set set);

#endif
