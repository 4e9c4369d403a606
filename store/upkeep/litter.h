#ifndef STORE_UPKEEP_LITTER_H
#define STORE_UPKEEP_LITTER_H

#include "store/lock/lock.h"
#include "store/objects/vault.h"

/*
 * Removes what crashes have left: unfinished objects, and parity without a container. Adds their
 * size to `bytes_freed`. Needs exclusive access.
 */
bool litter_remove(const struct vault *vault, struct store_lock *lock, uint64_t *bytes_freed,
                   struct error *err);

#endif
