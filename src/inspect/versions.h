/* The distinct versions of the files that match a pattern, across snapshots. */
#ifndef SRC_INSPECT_VERSIONS_H
#define SRC_INSPECT_VERSIONS_H

#include "src/inspect/diff.h"
#include "src/snapshot/catalog.h"

/* One content of one absolute path on one host. Metadata alone makes no new version. */
struct version {
    char *path;
    struct owned_entry saved; /* as in `last` */
    const struct snapshot *first;
    const struct snapshot *last;
    size_t snapshot_count;
};

/* Starts zeroed. */
struct versions {
    struct version *items; /* by host and path, and then by `last` */
    size_t count;
    size_t capacity;
};

struct version_query {
    const char *pattern; /* as for an exclude: see src/patterns/patterns.h */
    bool ignores_case;   /* of ASCII letters */
    const struct snapshot_filter *filter;
};

/* Of each series it reads the first snapshot, and then only what changed. Borrows the catalog. */
bool versions_find(struct store_reader *reader, const struct catalog *catalog,
                   const struct version_query *query, struct versions *out, struct diff_gaps *gaps,
                   struct error *err);
void versions_free(struct versions *versions);

#endif
