/* Hard links that a restore of a part parts from names outside that part. */
#ifndef SRC_RESTORE_SPLITS_H
#define SRC_RESTORE_SPLITS_H

#include "src/restore/run.h"

/* Reports each name beyond the selection that is in the target, and was saved as a link to a file
 * that has now been made anew. */
bool splits_report(struct run *run, struct error *err);

#endif
