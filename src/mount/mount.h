/* All snapshots as a read-only file system. */
#ifndef SRC_MOUNT_MOUNT_H
#define SRC_MOUNT_MOUNT_H

#include "src/snapshot/catalog.h"

struct mount_options {
    const char *directory;
    const struct catalog *catalog;
    const struct snapshot_filter *filter;
    bool allow_other; /* lets other users in, under the saved permissions */
    /* Called once the file system is there. */
    void (*mounted)(void *context);
    void *context;
};

/* Fails, and says why, if this build cannot mount or the directory is unfit for it. */
bool mount_check(const char *directory, struct error *err);

/*
 * Serves an attached store until the directory is unmounted or the store's observer is
 * interrupted, and both are success. A request that fails is warned of and gets EIO. `worst` is
 * ERROR_DAMAGED if any met damage, else the code of one that failed, else ERROR_NONE.
 */
bool mount_run(struct store *store, const struct mount_options *options, enum error_code *worst,
               struct error *err);

#endif
