/* The shrink guard, which keeps an unmounted or emptied source from passing for a good backup. */
#ifndef SRC_BACKUP_SHRINK_H
#define SRC_BACKUP_SHRINK_H

#include "src/backup/flow/census.h"
#include "src/snapshot/catalog.h"

/* What a backup knows beyond its snapshot. All of it is borrowed. */
struct shrink_evidence {
    const struct catalog *catalog;
    const struct census *census;
    const char *live_root;
};

/*
 * Holds a new snapshot against the last of its series that was not shrunken. Warns and sets
 * SNAPSHOT_SHRUNKEN if a source, a mount or a large directory has lost most of its files or bytes.
 * If `evidence` is NULL, only the whole is judged.
 */
bool shrink_guard(struct store *store, const struct shrink_evidence *evidence,
                  struct snapshot *snapshot, struct error *err);

#endif
