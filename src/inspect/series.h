/* A catalog's snapshots, grouped by host, sources and root. */
#ifndef SRC_INSPECT_SERIES_H
#define SRC_INSPECT_SERIES_H

#include "src/snapshot/catalog.h"

struct series {
    const struct snapshot *const *snapshots; /* oldest first */
    size_t count;                            /* at least 1 */
};

/* Starts zeroed, and points into the catalog. */
struct series_list {
    struct series *items;
    size_t count;
    const struct snapshot **order; /* those of all the series, one series after the other */
};

bool series_list_make(const struct catalog *catalog, const struct snapshot_filter *filter,
                      struct series_list *out, struct error *err);
void series_list_free(struct series_list *list);

static inline const struct snapshot *series_newest(const struct series *series)
{
    return series->snapshots[series->count - 1];
}

/* How well a series fits an absolute path, from worst to best. */
enum series_fit {
    FIT_NONE,
    FIT_ABOVE_SOURCE, /* the path leads to one of its sources */
    FIT_IN_SOURCE,
};

enum series_fit series_fit(const struct series *series, const char *path);

/* The best fit; among equals this host's, and then the newest. The list must not be empty. */
const struct series *series_nearest(const struct series_list *list, const char *path);

#endif
