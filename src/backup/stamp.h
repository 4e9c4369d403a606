/* Who makes a new snapshot, and when. */
#ifndef SRC_BACKUP_STAMP_H
#define SRC_BACKUP_STAMP_H

#include "src/snapshot/snapshot.h"

/* Sets the time, host, user and tags. NULL stands for now, this host and no tags. */
bool stamp_snapshot(struct snapshot *snapshot, const struct timestamp *time, const char *host,
                    const struct strings *tags, struct error *err);

#endif
