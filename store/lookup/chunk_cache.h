/*
 * The chunk cache: the manifests that were used last. Duplicates come in their old order, so one
 * read of the index brings in the answers to the thousands of lookups that follow it.
 */
#ifndef STORE_LOOKUP_CHUNK_CACHE_H
#define STORE_LOOKUP_CHUNK_CACHE_H

#include "store/format/manifest.h"
#include "store/lookup/key_table.h"

struct chunk_cache;

bool chunk_cache_new(struct chunk_cache **out, struct error *err);
void chunk_cache_free(struct chunk_cache *cache);

/* Takes the manifest, and evicts those that were used longest ago. */
void chunk_cache_add(struct chunk_cache *cache, uint32_t container, enum chunk_kind kind,
                     struct manifest *manifest);

void chunk_cache_drop(struct chunk_cache *cache, uint32_t container);

/* NULL unless it has the container. Lasts until the next add or drop. */
const struct manifest *chunk_cache_manifest(const struct chunk_cache *cache, uint32_t container);

/* Finds any copy, and may miss one in a manifest that is new here. */
bool chunk_cache_find(struct chunk_cache *cache, enum chunk_kind kind, const struct chunk_id *id,
                      struct chunk_place *place);

/* Finds the first copy in one container, from the chunk with the index `from` on. */
bool chunk_cache_find_in(struct chunk_cache *cache, uint32_t container, uint32_t from,
                         enum chunk_kind kind, const struct chunk_id *id,
                         struct chunk_place *place);

#endif
