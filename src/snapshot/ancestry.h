/*
 * What each path held in the snapshot before, for a new snapshot's deltas. Nothing is read until it
 * is asked. All of it is a hint, so what is damaged or cannot be read is taken to be absent.
 */
#ifndef SRC_SNAPSHOT_ANCESTRY_H
#define SRC_SNAPSHOT_ANCESTRY_H

#include "src/snapshot/catalog.h"

struct ancestry;

/*
 * Follows the last snapshot of the new one's series, or failing that the likeliest other. Sets NULL
 * if there is none, or the store has no deltas. Keeps nothing of the catalog or the snapshot.
 */
bool ancestry_new(struct store *store, const struct catalog *catalog,
                  const struct snapshot *snapshot, struct ancestry **out, struct error *err);

/* Likewise, for a tree whose root had that listing. */
bool ancestry_of_root(struct store *store, const struct content *listing, struct ancestry **out,
                      struct error *err);

void ancestry_free(struct ancestry *ancestry);

/*
 * The listing (CHUNK_META) or the file (CHUNK_DATA) at a path from the root; empty if there was
 * none. It is fastest for paths in the order of a walk.
 */
bool ancestry_find(struct ancestry *ancestry, struct span path, enum chunk_kind kind,
                   struct content *out, struct error *err);

struct store_reader *ancestry_reader(const struct ancestry *ancestry);

/* Whether a failure to read the older snapshot may be passed over. If not, passes it on. */
bool ancestry_forgives(const struct error *cause, struct error *err);

#endif
