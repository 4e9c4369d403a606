/*
 * Deleting what the snapshot lacks. Spared are the names that the backup omitted, all in a
 * directory that it listed in part, what its rules would leave out, file systems that it did not
 * cover, and the run's spared paths. A directory that holds any of these stays too.
 */
#ifndef SRC_RESTORE_SWEEP_H
#define SRC_RESTORE_SWEEP_H

#include "src/restore/run.h"

/* Within the run's selection. */
bool sweep_extras(struct run *run, struct error *err);

/* Deletes the directory that stands where the snapshot has something else. */
bool sweep_obstacle(struct run *run, const char *path, struct error *err);

#endif
