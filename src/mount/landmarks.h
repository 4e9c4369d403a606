/*
 * Finds names in listings of any size without reading each from its start. It remembers a name
 * every few KiB of the large listings that were searched last.
 */
#ifndef SRC_MOUNT_LANDMARKS_H
#define SRC_MOUNT_LANDMARKS_H

#include "base/array.h"
#include "src/snapshot/tree.h"

enum {
    LANDMARKED_LISTINGS = 32
};

struct listing_landmarks {
    struct content listing;
    uint64_t last_use;
    struct strings names;
    uint64_t *positions; /* of the entry after each name */
    size_t position_capacity;
};

/* Starts zeroed. */
struct landmarks {
    struct listing_landmarks listings[LANDMARKED_LISTINGS];
    uint64_t uses;
};

void landmarks_free(struct landmarks *landmarks);

/* Fills `out` only if it sets `found`. */
bool landmarks_find(struct landmarks *landmarks, struct store_reader *reader,
                    const struct content *listing, const char *name, struct owned_entry *out,
                    bool *found, struct error *err);

#endif
