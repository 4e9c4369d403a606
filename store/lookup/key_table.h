/* A hash table from 64-bit keys, which are hashes already, to numbers. A key may repeat. */
#ifndef STORE_LOOKUP_KEY_TABLE_H
#define STORE_LOOKUP_KEY_TABLE_H

#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

/* No value may be this. */
#define KEY_TABLE_NONE UINT32_MAX

struct __attribute__((packed, aligned(4))) key_entry {
    uint64_t key;
    uint32_t value;
};

/* Starts zeroed. It doubles when three quarters full. */
struct key_table {
    struct key_entry *slots;
    size_t capacity;
    size_t count;
    unsigned shift; /* a key's top bits are its home slot */
};

void key_table_free(struct key_table *table);

/* Makes room for `extra` more entries. */
bool key_table_reserve(struct key_table *table, size_t extra, struct error *err);

/* Needs the room reserved. */
void key_table_add(struct key_table *table, uint64_t key, uint32_t value);

/* Does nothing if there is no such entry. */
void key_table_remove(struct key_table *table, uint64_t key, uint32_t value);

/* Writes `table->count` entries in the order of their keys. */
void key_table_sorted(const struct key_table *table, struct key_entry *out);

/* Gives a key's values one by one, and then KEY_TABLE_NONE. `probes` starts at 0. */
static inline uint32_t key_table_next(const struct key_table *table, uint64_t key, size_t *probes)
{
    while (table->count) {
        const struct key_entry *entry =
            &table->slots[((key >> table->shift) + (*probes)++) & (table->capacity - 1)];
        if (entry->value == KEY_TABLE_NONE || entry->key == key)
            return entry->value;
    }
    return KEY_TABLE_NONE;
}

static inline void key_table_prefetch(const struct key_table *table, uint64_t key)
{
    if (table->slots)
        __builtin_prefetch(&table->slots[key >> table->shift]);
}

#endif
