/*
 * The slots of a dynamic cuckoo filter. Its blocks are homogeneous, so a key has the same two
 * buckets in each, and bucket i of every block is stored side by side as row i. A row's
 * fingerprints are kept at its front: earlier blocks fill first, and the last is the sparsest.
 */
#ifndef FILTERS_DCF_TABLE_H
#define FILTERS_DCF_TABLE_H

#include "base/endian.h"
#include "filters/bits.h"
#include "filters/region.h"

enum {
    DCF_BUCKET_SLOTS = 4,
    DCF_MIN_BITS = 8,
    DCF_MAX_BITS = 32,
    DCF_BITS_STEP = 4, /* so that two slots are whole bytes */
};

struct dcf_table {
    struct region memory;
    uint64_t rows;
    unsigned blocks;
    unsigned bits; /* of a fingerprint; 0 marks a free slot */
};

/* A fingerprint, and one of its two rows. */
struct dcf_item {
    uint64_t row;
    uint32_t fingerprint;
};

static inline unsigned dcf_row_slots(const struct dcf_table *table)
{
    return table->blocks * DCF_BUCKET_SLOTS;
}

static inline size_t dcf_row_bytes(const struct dcf_table *table)
{
    return (size_t)dcf_row_slots(table) * table->bits / 8;
}

static inline struct dcf_item dcf_item_of(const struct dcf_table *table, uint64_t key)
{
    const uint64_t hash = bits_spread(key);
    const uint32_t fingerprint = (uint32_t)(hash & bits_mask(table->bits));

    return (struct dcf_item){bits_scale(hash, table->rows), fingerprint + !fingerprint};
}

/* The same item in its other row. Unlike the paper's XOR, this suits any number of rows. */
static inline struct dcf_item dcf_item_moved(const struct dcf_table *table, struct dcf_item item)
{
    const uint64_t sum = bits_scale(bits_spread(item.fingerprint), table->rows);

    item.row = sum - item.row + (sum < item.row ? table->rows : 0);
    return item;
}

/* Starts to fetch both rows of a key. */
void dcf_table_prefetch(const struct dcf_table *table, uint64_t key);

/* The first slot of the row that holds the fingerprint, or dcf_row_slots. */
unsigned dcf_table_find(const struct dcf_table *table, uint64_t row, uint32_t fingerprint);

/* Puts a fingerprint in a slot, and returns the one that was there. */
uint32_t dcf_table_swap(struct dcf_table *table, uint64_t row, unsigned slot, uint32_t fingerprint);

void dcf_table_query(const struct dcf_table *table, const uint64_t *keys, size_t count,
                     bool *maybe);

/*
 * Puts each key in the emptier of its rows. Keys whose rows are both full are copied to `crowded`,
 * and their number is returned.
 */
size_t dcf_table_fill(struct dcf_table *table, const uint64_t *keys, size_t count,
                      uint64_t *crowded);

/* Adds empty blocks or drops the last ones, in place. */
bool dcf_table_set_blocks(struct dcf_table *table, unsigned blocks, struct error *err);

#endif
