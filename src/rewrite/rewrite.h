/*
 * Changes snapshots after the fact. Each gets a successor with its time and its identity, so that
 * copy and the guards take the two for one, and is then forgotten.
 */
#ifndef SRC_REWRITE_REWRITE_H
#define SRC_REWRITE_REWRITE_H

#include "src/rewrite/remains.h"

/* Borrows all that it points to. Only `host` and `filter` may be NULL. */
struct rewrite_options {
    const struct strings *choices; /* if there are none, all that pass the filter */
    const struct snapshot_filter *filter;
    const struct strings *excludes; /* as a user gives them */
    const struct strings *added_tags;
    const struct strings *removed_tags;
    const char *host;
    bool dry_run;
};

struct rewritten {
    const struct snapshot *old;
    struct object_name id; /* zeros in a dry run */
};

/* Starts zeroed, and points into the catalog. */
struct rewrite_result {
    struct rewritten *rewritten; /* oldest first */
    size_t rewritten_count;
    size_t chosen_count;
    struct removals removals; /* sorted */
    struct remains remains;
    struct strings idle_excludes; /* that matched nothing */
    struct strings idle_tags;     /* to remove, which none had */
};

/*
 * The store is attached for appending, or in any way for a dry run, and knows the containers of
 * the catalog, which was loaded under that lock. All is planned before anything changes: a damaged
 * listing, or a snapshot that would be left empty, fails the whole. Running it again finishes what
 * was interrupted.
 */
bool rewrite_run(struct store *store, const struct catalog *catalog,
                 const struct rewrite_options *options, struct rewrite_result *result,
                 struct error *err);
void rewrite_result_free(struct rewrite_result *result);

#endif
