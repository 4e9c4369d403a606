/*
 * A directory that moves during a walk, from where the walk has yet to go to where it has been, is
 * met under neither name. A second look at the directories alone finds it.
 */
#ifndef SRC_BACKUP_MOVES_H
#define SRC_BACKUP_MOVES_H

#include "src/backup/flow/census.h"
#include "src/backup/flow/journal.h"

/* Notes as an error each directory that has moved and is not saved whole under either name. */
bool moves_report(const struct census *census, struct journal *journal, struct error *err);

#endif
