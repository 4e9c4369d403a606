#ifndef SRC_UPKEEP_REFILL_H
#define SRC_UPKEEP_REFILL_H

#include "src/snapshot/catalog.h"

/*
 * Stores the chunks that these snapshots lack, as far as `other`, a sibling that is attached for
 * reading, has them whole. Adds their number to `fetched`.
 */
bool refill(struct store *store, struct store *other, const struct catalog *catalog,
            uint64_t *fetched, struct error *err);

#endif
