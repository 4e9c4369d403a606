/* What the published index says of the roster's containers. It only hints, so nothing fails. */
#ifndef STORE_LOOKUP_HINTS_H
#define STORE_LOOKUP_HINTS_H

#include "store/lookup/index.h"
#include "store/published/shelf.h"

/* NO_CONTAINER if it has gone, or is no longer what it was. */
uint32_t hints_container(const struct roster *roster, const struct volume_container *listed);

/* Sets `is_published` for the containers of the oldest `count` volumes alone. Needs the mutex. */
void hints_mark_volumes(const struct shelf *shelf, size_t count, struct roster *roster);

/* The rest take the shelf's mutex themselves. */

/* Loads the shelf, and marks the containers of all its volumes. */
void hints_mark(struct shelf *shelf, struct roster *roster);

/* Replaces `hits` with a key's unindexed containers, from the newest volume that has any. */
void hints_find(struct shelf *shelf, const struct roster *roster, enum chunk_kind kind,
                uint64_t key, struct index_hits *hits);

/* Fills the local index, as hearsay, from each volume that costs less than the manifests would. */
void hints_fill(struct shelf *shelf, struct roster *roster, struct index *index,
                enum chunk_kind kind);

#endif
