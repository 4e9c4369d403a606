/* Removes forgotten snapshots for good, and the chunks that no other snapshot needs. */
#ifndef SRC_UPKEEP_PRUNE_H
#define SRC_UPKEEP_PRUNE_H

#include "store/maintenance.h"

#define PRUNE_DEFAULT_MAX_UNUSED 5.0

struct prune_options {
    double max_unused_percent;
    bool dry_run;
    bool allow_empty; /* go on though there are containers and no record of any snapshot */
    /* For a dry run: live snapshots to take for forgotten. Sorted; may be NULL. */
    const struct object_names *also_forgotten;
    /* For unattended runs: does nothing, which keeps `forget --undo` open, for a small gain. */
    bool only_if_worthwhile;
};

struct prune_result {
    bool is_done; /* false for a dry run, and if it was not worthwhile */
    uint64_t snapshots_removed;
    struct sweep_figures space;
};

/*
 * The store is attached with STORE_EXCLUSIVE, or for a dry run in any way. ERROR_DAMAGED, with
 * nothing removed, if a live snapshot cannot be followed to all of its chunks.
 */
bool prune_run(struct store *store, const struct prune_options *options,
               struct prune_result *result, struct error *err);

#endif
