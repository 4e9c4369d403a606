/*
 * Marks the chunks that snapshots need. What an earlier snapshot shared is not walked again,
 * unless it was damaged, so that each snapshot's damaged files are all named.
 */
#ifndef SRC_UPKEEP_MARKER_H
#define SRC_UPKEEP_MARKER_H

#include "src/snapshot/entry.h"
#include "store/maintenance.h"

/* Any member may be NULL. Paths are relative to the snapshot's root, which is "". */
struct marker_options {
    const struct chunk_marks *lost; /* chunks to take as missing where they lie */
    /* Called for a file or a listing that cannot be read whole. If NULL, the marking fails. */
    bool (*damaged)(void *context, const char *path, bool is_directory, const struct error *cause,
                    struct error *err);
    /* Called before that, for each chunk that is missing. */
    bool (*missing)(void *context, enum chunk_kind kind, const struct chunk_id *id,
                    struct error *err);
    /* Called for a file with chunks of data that were not marked before. */
    bool (*added)(void *context, const char *path, uint64_t bytes, struct error *err);
    void *context;
};

struct marker;

/* The store is attached, and knows the containers of the snapshots that will be marked. */
bool marker_new(struct store *store, const struct marker_options *options, struct marker **out,
                struct error *err);
void marker_free(struct marker *marker);

/* After a failure the marker is good only for marker_free. */
bool marker_mark(struct marker *marker, const struct entry *root, struct error *err);

/* All that was marked so far. */
const struct chunk_marks *marker_marks(const struct marker *marker);

#endif
