#ifndef STORE_UPKEEP_LITTER_H
#define STORE_UPKEEP_LITTER_H

#include "store/private/store.h"

/*
 * Removes what crashes have left: unfinished objects, parity without a container, and markers
 * without a snapshot. Adds their size to `bytes_freed`. Needs exclusive access.
 */
bool litter_remove(const struct store *store, uint64_t *bytes_freed, struct error *err);

#endif
