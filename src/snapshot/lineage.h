/*
 * Where a snapshot stands among the others. A host name and a date are not enough for that: two
 * machines may have one name, and a clock may be wrong.
 */
#ifndef SRC_SNAPSHOT_LINEAGE_H
#define SRC_SNAPSHOT_LINEAGE_H

#include "src/snapshot/catalog.h"

/* A hash of /etc/machine-id, or 0 if there is none. */
uint64_t lineage_this_machine(void);

/*
 * Sets `machine` and `place`, once the root is known. Not for a host name that the user chose,
 * which says that these snapshots belong together wherever they are made.
 */
void lineage_mark_machine(struct snapshot *snapshot);

/* Sets `arrival`, so that it is still known when the first snapshots are forgotten. */
void lineage_mark_arrival(struct snapshot *snapshot, const struct catalog *catalog);

/* Sets `follows`. Only for a snapshot that the clock has dated. */
void lineage_mark_order(struct snapshot *snapshot, const struct catalog *catalog);

/*
 * The date that a snapshot has at least, if the clock was behind when it was made and is right
 * `now`. For nearly all, that is their own.
 */
struct timestamp lineage_corrected_time(const struct snapshot *snapshot, struct timestamp now);

/*
 * What a new snapshot is to be compared with: the newest earlier one of its series that has none
 * of `unwanted_flags`, and if possible one of the same machine. NULL if there is none.
 */
const struct snapshot *lineage_predecessor(const struct catalog *catalog,
                                           const struct snapshot *snapshot,
                                           uint32_t unwanted_flags);

#endif
