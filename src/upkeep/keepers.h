/* The snapshots that a prune keeps, and the marks of what they need. */
#ifndef SRC_UPKEEP_KEEPERS_H
#define SRC_UPKEEP_KEEPERS_H

#include "src/upkeep/marker.h"
#include "store/records.h"

struct keepers;

/* `passed_over` has copies of chunks that must not be marked. It is borrowed, and may be NULL. */
bool keepers_new(struct store *store, const struct chunk_marks *passed_over, struct keepers **out,
                 struct error *err);
void keepers_free(struct keepers *keepers);

/*
 * Marks those of the snapshots that are not marked yet. ERROR_DAMAGED if a live one cannot be
 * followed to all of its chunks. Of a forgotten one it marks what it can.
 */
bool keepers_add(struct keepers *keepers, const struct roll_entry *snapshots, size_t count,
                 struct error *err);

bool keepers_have(const struct keepers *keepers, const struct object_name *id);
const struct chunk_marks *keepers_marks(const struct keepers *keepers);

#endif
