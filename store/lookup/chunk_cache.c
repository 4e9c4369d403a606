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
    size_t chunk_count;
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

bool chunk_cache_has(const struct chunk_cache *cache, uint32_t container)
{
    return slot_of(cache, container) != MAX_SLOTS;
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
    cache->chunk_count -= manifest->chunk_count;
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
           (cache->slots_in_use && cache->chunk_count + manifest->chunk_count > MAX_CHUNKS))
        empty_slot(cache, least_recent_slot(cache));
    while (cache->slots[slot].last_used)
        slot++;
    cache->slots[slot] = (struct slot){*manifest, container, kind, ++cache->clock, false, false};
    cache->slots_touched += slot == cache->slots_touched;
    cache->slots_in_use++;
    cache->chunk_count += manifest->chunk_count;
    *manifest = (struct manifest){0};
}

void chunk_cache_drop(struct chunk_cache *cache, uint32_t container)
{
    const uint32_t slot = slot_of(cache, container);

    if (slot != MAX_SLOTS)
        empty_slot(cache, slot);
}

static bool is_match(const struct chunk_cache *cache, uint32_t value, uint32_t container,
                     enum chunk_kind kind, const struct chunk_id *id)
{
    const uint32_t number = value >> CONTAINER_CHUNK_BITS;
    const uint32_t index = value % CONTAINER_MAX_CHUNKS;

    if (number >= MAX_SLOTS)
        return false;

    const struct slot *slot = &cache->slots[number];
    return index < slot->manifest.chunk_count && slot->kind == kind &&
           (container == ANY_CONTAINER || container == slot->container) &&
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

static uint32_t scan_slot(struct chunk_cache *cache, uint32_t number, const struct chunk_id *id)
{
    struct slot *slot = &cache->slots[number];

    if (slot->was_searched)
        enter_in_table(cache, number);
    slot->was_searched = true;
    for (size_t i = 0; i < slot->manifest.chunk_count; i++)
        if (chunk_id_equal(&slot->manifest.chunks[i].id, id))
            return value_of(number, i);
    return KEY_TABLE_NONE;
}

static uint32_t search(struct chunk_cache *cache, uint32_t container, enum chunk_kind kind,
                       const struct chunk_id *id)
{
    size_t probes = 0;
    /* Most often it is the chunk after the last one, and the table need not be touched. */
    uint32_t value = cache->last_hit[kind] + 1;

    while (value != KEY_TABLE_NONE && !is_match(cache, value, container, kind, id))
        value = key_table_next(&cache->table, chunk_id_key(id), &probes);
    if (value != KEY_TABLE_NONE || container == ANY_CONTAINER)
        return value;

    const uint32_t slot = slot_of(cache, container);
    if (slot == MAX_SLOTS || cache->slots[slot].is_in_table || cache->slots[slot].kind != kind)
        return KEY_TABLE_NONE;
    return scan_slot(cache, slot, id);
}

bool chunk_cache_find(struct chunk_cache *cache, uint32_t container, enum chunk_kind kind,
                      const struct chunk_id *id, struct chunk_place *place)
{
    const uint32_t value = search(cache, container, kind, id);

    if (value == KEY_TABLE_NONE)
        return false;

    struct slot *slot = &cache->slots[value >> CONTAINER_CHUNK_BITS];
    cache->last_hit[kind] = value;
    slot->last_used = ++cache->clock;
    if (place)
        *place = manifest_place(&slot->manifest, slot->container, value % CONTAINER_MAX_CHUNKS);
    return true;
}
