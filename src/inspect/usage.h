/* The room that snapshots take, found by marking their chunks. The store must be attached. */
#ifndef SRC_INSPECT_USAGE_H
#define SRC_INSPECT_USAGE_H

#include "src/inspect/diff.h"
#include "src/snapshot/catalog.h"

struct usage {
    uint64_t logical_bytes; /* the sum of the files */
    uint64_t unique_bytes;  /* of their distinct chunks, before compression */
    uint64_t stored_bytes;  /* estimated, with listings and parity */
};

uint64_t usage_logical_bytes(const struct catalog *catalog);

/* Both count lost chunks as taking no room, and add damaged files to `gaps`. */

/* Gives for each snapshot the usage of it and all before it. The caller frees the array. */
bool usage_history(struct store *store, const struct catalog *catalog, struct usage **out,
                   struct diff_gaps *gaps, struct error *err);

/* What one snapshot of the catalog needs and no other does. */
bool usage_exclusive(struct store *store, const struct catalog *catalog,
                     const struct snapshot *snapshot, struct usage *out, struct diff_gaps *gaps,
                     struct error *err);

#endif
