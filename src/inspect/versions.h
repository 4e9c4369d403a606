/* The distinct versions of the files that match a pattern, across snapshots. */
#ifndef SRC_INSPECT_VERSIONS_H
#define SRC_INSPECT_VERSIONS_H

#include "src/inspect/diff.h"
#include "src/inspect/series.h"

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
    /* Called often, and ends the search by failing. May be NULL. */
    bool (*proceeds)(void *context, struct error *err);
    void *context;
};

/*
 * Takes neighbours in one series_list. Of each it reads the first snapshot, and then only what
 * changed.
 */
bool versions_find(struct store_reader *reader, const struct series *series, size_t series_count,
                   const struct version_query *query, struct versions *out, struct diff_gaps *gaps,
                   struct error *err);
void versions_free(struct versions *versions);

#endif
