#include "store/lookup/pending.h"

#include <stdlib.h>

#include "base/array.h"

union pending_slot {
    struct chunk_id id;
    uint32_t next_free;
};

void pending_free(struct pending *pending)
{
    key_table_free(&pending->table);
    free(pending->slots);
    *pending = (struct pending){0};
}

static uint32_t find(const struct pending *pending, const struct chunk_id *id)
{
    size_t probes = 0;
    uint32_t slot;

    do
        slot = key_table_next(&pending->table, chunk_id_key(id), &probes);
    while (slot != KEY_TABLE_NONE && !chunk_id_equal(&pending->slots[slot].id, id));
    return slot;
}

bool pending_has(const struct pending *pending, const struct chunk_id *id)
{
    return find(pending, id) != KEY_TABLE_NONE;
}

bool pending_add(struct pending *pending, const struct chunk_id *id, struct error *err)
{
    uint32_t slot;

    if (!key_table_reserve(&pending->table, 1, err))
        return false;
    if (pending->first_free) {
        slot = pending->first_free - 1;
        pending->first_free = pending->slots[slot].next_free;
    } else {
        if (!array_reserve(&pending->slots, &pending->slot_capacity, pending->slot_count + 1,
                           sizeof *pending->slots, err))
            return false;
        slot = (uint32_t)pending->slot_count++;
    }
    pending->slots[slot].id = *id;
    key_table_add(&pending->table, chunk_id_key(id), slot);
    return true;
}

void pending_remove(struct pending *pending, const struct chunk_id *id)
{
    const uint32_t slot = find(pending, id);

    if (slot == KEY_TABLE_NONE)
        return;
    key_table_remove(&pending->table, chunk_id_key(id), slot);
    pending->slots[slot].next_free = pending->first_free;
    pending->first_free = slot + 1;
}
