/* The snapshots that "latest" or a date could mean, one of each series, and which one is meant. */
#ifndef SRC_SELECTION_CANDIDATES_H
#define SRC_SELECTION_CANDIDATES_H

#include "src/selection/typed_path.h"

struct candidate {
    const struct snapshot *snapshot;
    bool fits; /* otherwise the series has none that the choice fits, and this is its newest */
};

/* Starts zeroed. Points into the catalog. */
struct candidates {
    struct candidate *items;
    size_t count;
};

/* One for each series that passes the filter, or none if the choice goes by an ID. */
bool candidates_find(const struct catalog *catalog, const char *choice,
                     const struct snapshot_filter *filter, struct candidates *out,
                     struct error *err);
void candidates_free(struct candidates *candidates);

/*
 * Keeps those in whose sources the paths lie, and of these those that have the paths. With no
 * paths, the working directory must lie in a source. A test that none passes drops none.
 */
bool candidates_narrow(struct candidates *candidates, struct store_reader *reader,
                       const struct typed_path *paths, size_t count, struct error *err);

#endif
