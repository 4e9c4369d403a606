/* The shrink guard, which keeps an unmounted or emptied source from passing for a good backup. */
#ifndef SRC_BACKUP_SHRINK_H
#define SRC_BACKUP_SHRINK_H

#include "src/snapshot/snapshot.h"

struct source_size {
    char *path; /* from the root */
    uint64_t files;
};

/* Of the sources that are directories, or empty files, which count as no file. Starts zeroed. */
struct source_sizes {
    struct source_size *items;
    size_t count;
    size_t capacity;
};

bool source_sizes_add(struct source_sizes *sizes, const char *path, uint64_t files,
                      struct error *err);
void source_sizes_free(struct source_sizes *sizes);

/*
 * Holds each source of a new snapshot against the last snapshot of its series that was not
 * shrunken. Warns and sets SNAPSHOT_SHRUNKEN if one has become empty or lost over 90% of its files.
 * `sizes` is needed only for several sources.
 */
bool shrink_guard(struct store *store, struct source_sizes *sizes, struct snapshot *snapshot,
                  struct error *err);

#endif
