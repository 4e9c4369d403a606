/* What the parts of one restore share. */
#ifndef SRC_RESTORE_RUN_H
#define SRC_RESTORE_RUN_H

#include "src/restore/disks.h"
#include "src/restore/links.h"

struct run {
    struct store *store;
    const struct snapshot *snapshot;
    const struct restore_options *options;
    struct store_reader *reader; /* for the calling thread */
    const struct selection *selection;
    struct links *links;
    int target_fd; /* -1 in a dry run whose target does not exist */
    bool target_is_new;
    struct stat *spared;
    size_t spared_count;
    size_t spared_capacity;
    struct disks disks;
    struct report report;
};

static inline bool run_spares(const struct run *run, const struct stat *inode)
{
    for (size_t i = 0; i < run->spared_count; i++)
        if (same_inode(&run->spared[i], inode))
            return true;
    return false;
}

static inline void run_announce(const struct run *run, enum restore_action action, const char *path,
                                bool is_directory)
{
    if (run->options->announce)
        run->options->announce(run->options->context, action, *path ? path : ".", is_directory);
}

#endif
