/* Whether a new snapshot would add nothing to the one before it. */
#ifndef SRC_BACKUP_SAMENESS_H
#define SRC_BACKUP_SAMENESS_H

#include "src/backup/flow/census.h"
#include "src/snapshot/snapshot.h"

/*
 * Compares the sources, and how they were chosen and tagged. The directories above the sources do
 * not count, and neither does the time of a stream or a device. `census` is that of `now`.
 */
bool sameness_check(struct store *store, const struct snapshot *before, const struct snapshot *now,
                    const struct census *census, bool *is_same, struct error *err);

#endif
