/* The directories above the snapshots: ids/ID, dates/TIME and latest. */
#ifndef SRC_MOUNT_FRONT_H
#define SRC_MOUNT_FRONT_H

#include "src/snapshot/catalog.h"

enum front_place {
    FRONT_ROOT,
    FRONT_IDS,
    FRONT_DATES,
    FRONT_NONE, /* within a snapshot, or a symlink to one */
};

struct front;

/* Borrows the catalog and the filter. */
bool front_new(const struct catalog *catalog, const struct snapshot_filter *filter,
               struct front **out, struct error *err);
void front_free(struct front *front);

/* The entries last as long as the front. */
const struct entry *front_root(const struct front *front);

/* NULL past the last. */
const struct entry *front_entry_at(const struct front *front, enum front_place directory,
                                   uint64_t index);

/* NULL if there is none. Beside the IDs that are listed, it finds the longer ones. */
const struct entry *front_find(const struct front *front, enum front_place directory,
                               const char *name);

enum front_place front_place_of_child(enum front_place directory, const char *name);

#endif
