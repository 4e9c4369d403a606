/* Finds many names in one listing: in one pass if they come in order, and soon enough if not. */
#ifndef SRC_SNAPSHOT_TREE_FINDER_H
#define SRC_SNAPSHOT_TREE_FINDER_H

#include "src/snapshot/tree.h"

struct tree_finder;

bool tree_finder_new(struct store_reader *reader, const struct content *listing,
                     struct tree_finder **out, struct error *err);
void tree_finder_free(struct tree_finder *finder);

/* Gives the first entry whose name is not before `name`, or NULL. It lasts until the next call. */
bool tree_finder_seek(struct tree_finder *finder, const char *name, const struct entry **out,
                      struct error *err);

#endif
