/*
 * Takes removed files out of this host's file caches, which have their names and extended
 * attributes in the clear. The rest of the local state knows chunks only by their IDs.
 */
#ifndef SRC_REWRITE_CACHES_H
#define SRC_REWRITE_CACHES_H

#include "src/snapshot/catalog.h"

/* `is_chosen` has a place for each snapshot. To take out too much only makes a backup read more. */
bool caches_clean(const struct store *store, const struct catalog *catalog, const bool *is_chosen,
                  const struct strings *excludes, struct error *err);

#endif
