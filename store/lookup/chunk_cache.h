/*
 * The chunk cache: the manifests that were used last. Duplicates come in their old order, so one
 * read of the index brings in the answers to the thousands of lookups that follow it.
 */
#ifndef STORE_LOOKUP_CHUNK_CACHE_H
#define STORE_LOOKUP_CHUNK_CACHE_H

#include "store/format/manifest.h"
#include "store/lookup/key_table.h"

#define ANY_CONTAINER KEY_TABLE_NONE

struct chunk_cache;

bool chunk_cache_new(struct chunk_cache **out, struct error *err);
void chunk_cache_free(struct chunk_cache *cache);

bool chunk_cache_has(const struct chunk_cache *cache, uint32_t container);

/* Takes the manifest, and evicts those that were used longest ago. */
void chunk_cache_add(struct chunk_cache *cache, uint32_t container, enum chunk_kind kind,
                     struct manifest *manifest);

void chunk_cache_drop(struct chunk_cache *cache, uint32_t container);

/* Looks in one container, or in ANY_CONTAINER, which may miss a new one. `place` may be NULL. */
bool chunk_cache_find(struct chunk_cache *cache, uint32_t container, enum chunk_kind kind,
                      const struct chunk_id *id, struct chunk_place *place);

#endif
