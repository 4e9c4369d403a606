#include "store/lookup/key_table.h"

#include <stdlib.h>
#include <string.h>

enum {
    FIRST_CAPACITY_BITS = 6
};

static size_t home_of(const struct key_table *table, uint64_t key)
{
    return (size_t)(key >> table->shift);
}

static size_t after(const struct key_table *table, size_t slot)
{
    return (slot + 1) & (table->capacity - 1);
}

static bool is_used(const struct key_table *table, size_t slot)
{
    return table->slots[slot].value != KEY_TABLE_NONE;
}

void key_table_free(struct key_table *table)
{
    free(table->slots);
    *table = (struct key_table){0};
}

bool key_table_reserve(struct key_table *table, size_t extra, struct error *err)
{
    const size_t needed = table->count + extra;
    unsigned bits = FIRST_CAPACITY_BITS;

    if (needed <= table->capacity / 4 * 3)
        return true;
    while (needed > ((size_t)3 << bits) / 4)
        bits++;

    struct key_table grown = {.capacity = (size_t)1 << bits, .shift = 64 - bits};
    grown.slots = reallocarray(NULL, grown.capacity, sizeof *grown.slots);
    if (!grown.slots)
        return fail_memory(err);
    memset(grown.slots, 0xff, grown.capacity * sizeof *grown.slots);
    for (size_t slot = 0; slot < table->capacity; slot++)
        if (is_used(table, slot))
            key_table_add(&grown, table->slots[slot].key, table->slots[slot].value);
    free(table->slots);
    *table = grown;
    return true;
}

void key_table_add(struct key_table *table, uint64_t key, uint32_t value)
{
    size_t slot = home_of(table, key);

    while (is_used(table, slot))
        slot = after(table, slot);
    table->slots[slot] = (struct key_entry){key, value};
    table->count++;
}

void key_table_remove(struct key_table *table, uint64_t key, uint32_t value)
{
    const size_t mask = table->capacity - 1;
    size_t probes = 0;
    uint32_t found;

    do
        found = key_table_next(table, key, &probes);
    while (found != value && found != KEY_TABLE_NONE);
    if (found == KEY_TABLE_NONE)
        return;

    /* Entries that had probed past the gap move back into it. */
    size_t gap = (home_of(table, key) + probes - 1) & mask;
    for (size_t slot = after(table, gap); is_used(table, slot); slot = after(table, slot)) {
        if (((slot - home_of(table, table->slots[slot].key)) & mask) >= ((slot - gap) & mask)) {
            table->slots[gap] = table->slots[slot];
            gap = slot;
        }
    }
    table->slots[gap].value = KEY_TABLE_NONE;
    table->count--;
}

static void insert_in_order(struct key_entry *sorted, size_t count, struct key_entry entry)
{
    for (; count && sorted[count - 1].key > entry.key; count--)
        sorted[count] = sorted[count - 1];
    sorted[count] = entry;
}

/* The slots are nearly in order already, but for the entries that wrapped round to the start. */
void key_table_sorted(const struct key_table *table, struct key_entry *out)
{
    size_t count = 0;

    for (size_t slot = 0; slot < table->capacity; slot++)
        if (is_used(table, slot) && home_of(table, table->slots[slot].key) <= slot)
            insert_in_order(out, count++, table->slots[slot]);
    for (size_t slot = 0; count < table->count; slot++)
        if (home_of(table, table->slots[slot].key) > slot)
            insert_in_order(out, count++, table->slots[slot]);
}
