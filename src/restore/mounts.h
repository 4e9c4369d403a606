/* File systems that are mounted in the target, and that the snapshot is not known to be of. */
#ifndef SRC_RESTORE_MOUNTS_H
#define SRC_RESTORE_MOUNTS_H

#include "src/restore/run.h"

/*
 * For a directory of the snapshot, and what is found under its name. Both warn that nothing is
 * deleted there.
 */
bool mounts_is_foreign(const struct run *run, const char *path, const struct entry *saved,
                       const struct inode *found, dev_t parent_device);
bool mounts_target_is_foreign(const struct run *run);

#endif
