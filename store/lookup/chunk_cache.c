#include "store/lookup/chunk_cache.h"

#include <stdlib.h>

/* A value in the table is a slot's number above a chunk's index. */
enum {
    MAX_SLOTS = (1 << (32 - CONTAINER_CHUNK_BITS)) - 1,
    MAX_CHUNKS = 3 << 18, /* 30 MiB with their table */
};

/*
 * A manifest enters the table only when it is searched a second time. Entering and evicting cost
 * far more than one scan, and a lone duplicate, or a run of them in order, needs no table.
 */
struct slot {
    struct manifest manifest;
    uint32_t container;
    enum chunk_kind kind;
    uint64_t last_used; /* 0 while the slot is free */
    bool was_searched;
    bool is_in_table;
};

struct chunk_cache {
    struct key_table table;
    uint64_t clock;
    size_t weight;
    uint32_t slots_touched; /* those from here on have never been used */
    uint32_t slots_in_use;
    uint32_t last_hit[CHUNK_KINDS];
    struct slot slots[MAX_SLOTS];
};

static uint32_t value_of(uint32_t slot, size_t index)
{
    return slot << CONTAINER_CHUNK_BITS | (uint32_t)index;
}

bool chunk_cache_new(struct chunk_cache **out, struct error *err)
{
    *out = calloc(1, sizeof **out);
    return *out || fail_memory(err);
}

void chunk_cache_free(struct chunk_cache *cache)
{
    if (!cache)
        return;
    for (uint32_t slot = 0; slot < cache->slots_touched; slot++)
        manifest_free(&cache->slots[slot].manifest);
    key_table_free(&cache->table);
    free(cache);
}

static uint32_t slot_of(const struct chunk_cache *cache, uint32_t container)
{
    for (uint32_t slot = 0; slot < cache->slots_touched; slot++)
        if (cache->slots[slot].last_used && cache->slots[slot].container == container)
            return slot;
    return MAX_SLOTS;
}

const struct manifest *chunk_cache_manifest(const struct chunk_cache *cache, uint32_t container)
{
    const uint32_t slot = slot_of(cache, container);

    return slot == MAX_SLOTS ? NULL : &cache->slots[slot].manifest;
}

/* In chunks; a delta's bases take the memory of two more. */
static size_t weight_of(const struct manifest *manifest)
{
    return manifest->chunk_count + 2 * manifest->delta_count;
}

static uint64_t key_at(const struct chunk_cache *cache, const struct manifest *manifest,
                       size_t index)
{
    enum {
        PREFETCH_AHEAD = 8
    };

    if (index + PREFETCH_AHEAD < manifest->chunk_count)
        key_table_prefetch(&cache->table,
                           chunk_id_key(&manifest->chunks[index + PREFETCH_AHEAD].id));
    return chunk_id_key(&manifest->chunks[index].id);
}

static void empty_slot(struct chunk_cache *cache, uint32_t slot)
{
    struct manifest *manifest = &cache->slots[slot].manifest;

    for (size_t i = 0; cache->slots[slot].is_in_table && i < manifest->chunk_count; i++)
        key_table_remove(&cache->table, key_at(cache, manifest, i), value_of(slot, i));
    cache->weight -= weight_of(manifest);
    manifest_free(manifest);
    cache->slots[slot].last_used = 0;
    cache->slots_in_use--;
}

static uint32_t least_recent_slot(const struct chunk_cache *cache)
{
    uint64_t oldest = UINT64_MAX;
    uint32_t found = 0;

    for (uint32_t slot = 0; slot < cache->slots_touched; slot++) {
        if (cache->slots[slot].last_used && cache->slots[slot].last_used < oldest) {
            oldest = cache->slots[slot].last_used;
            found = slot;
        }
    }
    return found;
}

void chunk_cache_add(struct chunk_cache *cache, uint32_t container, enum chunk_kind kind,
                     struct manifest *manifest)
{
    uint32_t slot = 0;

    while (cache->slots_in_use == MAX_SLOTS ||
           (cache->slots_in_use && cache->weight + weight_of(manifest) > MAX_CHUNKS))
        empty_slot(cache, least_recent_slot(cache));
    while (cache->slots[slot].last_used)
        slot++;
    cache->slots[slot] = (struct slot){*manifest, container, kind, ++cache->clock, false, false};
    cache->slots_touched += slot == cache->slots_touched;
    cache->slots_in_use++;
    cache->weight += weight_of(manifest);
    *manifest = (struct manifest){0};
}

void chunk_cache_drop(struct chunk_cache *cache, uint32_t container)
{
    const uint32_t slot = slot_of(cache, container);

    if (slot != MAX_SLOTS)
        empty_slot(cache, slot);
}

static bool is_match(const struct chunk_cache *cache, uint32_t value, enum chunk_kind kind,
                     const struct chunk_id *id)
{
    const uint32_t number = value >> CONTAINER_CHUNK_BITS;
    const uint32_t index = value % CONTAINER_MAX_CHUNKS;

    if (number >= MAX_SLOTS)
        return false;

    const struct slot *slot = &cache->slots[number];
    return index < slot->manifest.chunk_count && slot->kind == kind &&
           chunk_id_equal(&slot->manifest.chunks[index].id, id);
}

/* Without memory for it, the manifest goes on being scanned. */
static void enter_in_table(struct chunk_cache *cache, uint32_t slot)
{
    const struct manifest *manifest = &cache->slots[slot].manifest;
    struct error ignored = {0};

    if (!key_table_reserve(&cache->table, manifest->chunk_count, &ignored))
        return;
    for (size_t i = 0; i < manifest->chunk_count; i++)
        key_table_add(&cache->table, key_at(cache, manifest, i), value_of(slot, i));
    cache->slots[slot].is_in_table = true;
}

static uint32_t scan_slot(struct chunk_cache *cache, uint32_t number, uint32_t from,
                          const struct chunk_id *id)
{
    struct slot *slot = &cache->slots[number];

    if (slot->was_searched)
        enter_in_table(cache, number);
    slot->was_searched = true;
    for (size_t i = from; i < slot->manifest.chunk_count; i++)
        if (chunk_id_equal(&slot->manifest.chunks[i].id, id))
            return value_of(number, i);
    return KEY_TABLE_NONE;
}

static uint32_t probe_slot(const struct chunk_cache *cache, uint32_t number, uint32_t from,
                           enum chunk_kind kind, const struct chunk_id *id)
{
    uint32_t first = KEY_TABLE_NONE;
    size_t probes = 0;

    for (uint32_t value;
         (value = key_table_next(&cache->table, chunk_id_key(id), &probes)) != KEY_TABLE_NONE;)
        if (value >> CONTAINER_CHUNK_BITS == number && value % CONTAINER_MAX_CHUNKS >= from &&
            value < first && is_match(cache, value, kind, id))
            first = value;
    return first;
}

static bool take_hit(struct chunk_cache *cache, uint32_t value, enum chunk_kind kind,
                     struct chunk_place *place)
{
    if (value == KEY_TABLE_NONE)
        return false;

    struct slot *slot = &cache->slots[value >> CONTAINER_CHUNK_BITS];
    cache->last_hit[kind] = value;
    slot->last_used = ++cache->clock;
    *place = manifest_place(&slot->manifest, slot->container, value % CONTAINER_MAX_CHUNKS);
    return true;
}

bool chunk_cache_find(struct chunk_cache *cache, enum chunk_kind kind, const struct chunk_id *id,
                      struct chunk_place *place)
{
    size_t probes = 0;
    /* Most often it is the chunk after the last one, and the table need not be touched. */
    uint32_t value = cache->last_hit[kind] + 1;

    while (value != KEY_TABLE_NONE && !is_match(cache, value, kind, id))
        value = key_table_next(&cache->table, chunk_id_key(id), &probes);
    return take_hit(cache, value, kind, place);
}

bool chunk_cache_find_in(struct chunk_cache *cache, uint32_t container, uint32_t from,
                         enum chunk_kind kind, const struct chunk_id *id, struct chunk_place *place)
{
    const uint32_t slot = slot_of(cache, container);

    if (slot == MAX_SLOTS || cache->slots[slot].kind != kind)
        return false;
    return take_hit(cache,
                    cache->slots[slot].is_in_table ? probe_slot(cache, slot, from, kind, id)
                                                   : scan_slot(cache, slot, from, id),
                    kind, place);
}
