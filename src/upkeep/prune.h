/* Removes forgotten snapshots for good, and the chunks that no other snapshot needs. */
#ifndef SRC_UPKEEP_PRUNE_H
#define SRC_UPKEEP_PRUNE_H

#include "store/maintenance.h"

#define PRUNE_DEFAULT_MAX_UNUSED 5.0

struct prune_options {
    double max_unused_percent;
    uint64_t min_age_seconds; /* keeps what was forgotten more recently, by the storage's clock */
    bool dry_run;
    bool allow_empty;  /* go on though there are containers and no record of any snapshot */
    bool accepts_loss; /* go on though snapshots have vanished */
    /* For a dry run: live snapshots to take for forgotten just now. Sorted; may be NULL. */
    const struct object_names *also_forgotten;
    /* For unattended runs: does nothing, which keeps `forget --undo` open, for a small gain. */
    bool only_if_worthwhile;
};

struct prune_result {
    bool is_done;       /* false for a dry run, and if it was not worthwhile */
    bool is_unfinished; /* forgotten data stays, though none should; `attention` says why */
    uint64_t snapshots_removed;
    uint64_t snapshots_held; /* forgotten, but too recently */
    /* Set if it is unfinished, or if another host forgot a snapshot that is held. */
    struct error attention;
    struct sweep_figures space;
    const char *space_caveat; /* as store_space_caveat */
};

/*
 * The store is attached with STORE_PRUNE, or for a dry run in any way, and is good only for closing
 * afterwards. ERROR_DAMAGED, with nothing removed, if a snapshot is lost, or a live one cannot be
 * followed to all of its chunks. ERROR_LOCKED if others kept it from its removals.
 */
bool prune_run(struct store *store, const struct prune_options *options,
               struct prune_result *result, struct error *err);

#endif
