/* What taking files out of snapshots would gain, and which of their content would stay. */
#ifndef SRC_REWRITE_REMAINS_H
#define SRC_REWRITE_REMAINS_H

#include "src/rewrite/remover.h"
#include "src/snapshot/catalog.h"

enum {
    REMAINS_MAX_HOLDERS = 10
};

/* A file that stays, and has the same content as one that goes. */
struct holder {
    char *path; /* absolute */
    const struct snapshot *snapshot;
};

/* Starts zeroed. */
struct remains {
    uint64_t bytes_freed;                       /* by a full prune, as stored; an estimate */
    struct holder holders[REMAINS_MAX_HOLDERS]; /* the first, each path once */
    size_t holder_count;
    bool has_more_holders;
};

/*
 * `patterns` has those of each snapshot of the catalog, or NULL for one that stays whole. The
 * removals are sorted. Reads listings and recipes, and takes what is damaged for absent.
 */
bool remains_survey(struct store_reader *reader, const struct catalog *catalog,
                    struct patterns *const *patterns, const struct removals *removals,
                    struct remains *out, struct error *err);
void remains_free(struct remains *remains);

#endif
