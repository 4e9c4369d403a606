/*
 * The published index, which spares a new host the reading of every manifest and snapshot record.
 * Readers and backups use it unasked, and committing a snapshot extends it.
 */
#ifndef STORE_INDEX_H
#define STORE_INDEX_H

#include "store/store.h"
#include "store/upkeep/scrub.h"

/*
 * From now on nothing rests on it, nor on what this host once took from it. For whatever removes
 * or judges, before it reads a record or locates a chunk. Needs the store open.
 */
void store_index_shun(struct store *store);

/* The rest need the store attached, and no other thread at work in it. */

/* Gives the bytes that it stored. A failure costs a later reader time, and so is only noted. */
uint64_t store_index_extend(struct store *store);

/*
 * After a prune: rewrites it without what has gone, and removes what it replaces. Unless
 * `is_thorough`, a large part that is mostly current is kept. A failure is warned of.
 */
void store_index_renew(struct store *store, bool is_thorough);

/*
 * Holds it against the manifests and records, and reports each damaged volume as mendable. One that
 * is stale or absent is no finding. With `options->mends` it is then renewed.
 */
bool store_index_scrub(struct store *store, const struct scrub_options *options,
                       struct scrub_figures *figures, struct error *err);

#endif
