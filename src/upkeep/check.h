/* Finds damage and the files that it touches, and repairs it. */
#ifndef SRC_UPKEEP_CHECK_H
#define SRC_UPKEEP_CHECK_H

#include "src/snapshot/snapshot.h"
#include "store/maintenance.h"

struct check_options {
    struct scrub_options scrub; /* with `mends` for a repair */
    struct store *other;        /* attached for reading, to fetch what is lost here; or NULL */
    /* Called for each file or listing that a snapshot cannot give whole. May be NULL. */
    void (*damaged)(void *context, const struct snapshot *snapshot, const char *path,
                    bool is_directory, const struct error *cause);
    void *context;
};

struct check_result {
    struct scrub_figures objects;
    uint64_t snapshots;
    uint64_t snapshots_damaged; /* with those whose record cannot be read */
    uint64_t paths_damaged;
    uint64_t chunks_fetched; /* from the other repository */
};

/* Damage that it finds is a result, not a failure. */
bool check_run(struct store *store, const struct check_options *options,
               struct check_result *result, struct error *err);

/* Whether anything was damaged when the check began. */
bool check_found_damage(const struct check_result *result);

#endif
