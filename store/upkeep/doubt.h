/* Which containers a writer must not rely on: those in which this host has seen damage. */
#ifndef STORE_UPKEEP_DOUBT_H
#define STORE_UPKEEP_DOUBT_H

#include "store/chunks/chunk_store.h"
#include "store/upkeep/marks.h"

/*
 * Holds a listing against the one that local state was built on. A container never changes, so
 * one that has is read if `is_relied_on`, and else left for a later call that is.
 */
bool doubt_changed(const struct vault *vault, const struct container_refs *listed,
                   bool is_relied_on, struct error *err);

/* Tells the gate of them, and adds their chunks to `doubted` unless that is NULL. */
bool doubt_damaged(const struct chunk_store *store, struct chunk_marks *doubted, struct error *err);

/* Whether damage has been seen in a container that the gate was not told of. */
bool doubt_is_due(const struct chunk_store *store, bool *is_due, struct error *err);

#endif
