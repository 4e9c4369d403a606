/*
 * The threads that write items. Each takes a whole window, so that they mostly work in different
 * directories, and do not wait for each other's lock on one.
 */
#ifndef SRC_RESTORE_WRITERS_H
#define SRC_RESTORE_WRITERS_H

#include "src/restore/item.h"

struct writers;

bool writers_new(struct run *run, struct writers **out, struct error *err);

/* Abandons the items that are not complete. Stop the run first, unless writers_finish succeeded. */
void writers_free(struct writers *writers);

/* Always takes the item. */
bool writers_add(struct writers *writers, struct item *item, struct error *err);

/* Waits until every item is complete. */
bool writers_finish(struct writers *writers, struct error *err);

#endif
