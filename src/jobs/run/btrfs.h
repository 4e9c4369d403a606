/* Subvolumes of btrfs. Paths are absolute and hold no symlink. */
#ifndef SRC_JOBS_RUN_BTRFS_H
#define SRC_JOBS_RUN_BTRFS_H

#include "base/array.h"

/* The top of the subvolume that holds a directory. The caller frees it. */
bool btrfs_find_subvolume(const char *directory, char **out, struct error *err);

/* Makes a read-only snapshot of the subvolume that `path` is to lie directly in. */
bool btrfs_make_snapshot(const char *path, struct error *err);

/* Succeeds if there is none. Refuses anything that is not a read-only subvolume. */
bool btrfs_remove_snapshot(const char *path, struct error *err);

/* Appends the paths of the subvolumes that lie in this one, and in no deeper one. */
bool btrfs_list_nested(const char *subvolume, struct strings *paths, struct error *err);

#endif
