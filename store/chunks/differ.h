/*
 * Stores new chunks as deltas, where that pays, and else whole. Threads of its own read the bases,
 * so that the caller does not wait for the storage. For one thread at a time.
 */
#ifndef STORE_CHUNKS_DIFFER_H
#define STORE_CHUNKS_DIFFER_H

#include "store/chunks/gatherer.h"

struct differ;

/* Borrows both. */
bool differ_new(const struct chunk_store *store, struct gatherer *gatherer, struct differ **out,
                struct error *err);
void differ_free(struct differ *differ);

/* Copies the chunk. */
bool differ_add(struct differ *differ, enum chunk_kind kind, const struct chunk *chunk,
                const struct predecessors *predecessors, struct error *err);

/* Returns when the gatherer has all that was added. */
bool differ_flush(struct differ *differ, struct error *err);

#endif
