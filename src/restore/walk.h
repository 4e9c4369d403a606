/*
 * Walks the snapshot beside the target, well ahead of the writers. It makes the directories, and
 * decides for every other entry whether to leave, mend, make or replace it.
 */
#ifndef SRC_RESTORE_WALK_H
#define SRC_RESTORE_WALK_H

#include "src/restore/run.h"

/* Whatever the outcome, every directory that it entered is finished when it returns. */
bool walk_snapshot(struct run *run, struct error *err);

#endif
