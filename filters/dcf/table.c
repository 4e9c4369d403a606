#include "filters/dcf/table.h"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

#include "base/array.h"

#define ALWAYS_INLINE inline __attribute__((always_inline))

enum {
    WINDOW = 16 /* keys whose rows are on their way from memory */
};

static inline uint8_t *row_at(const struct dcf_table *table, uint64_t row)
{
    return table->memory.data + row * dcf_row_bytes(table);
}

/* For any width and processor: tests the slots of one word at a time. */
static unsigned find_by_words(const struct dcf_table *table, const uint8_t *row,
                              uint32_t fingerprint)
{
    const unsigned bits = table->bits;
    const unsigned lanes = bits <= 16 ? 4 : 2;
    const uint64_t pair = 1 | UINT64_C(1) << bits;
    const uint64_t lowest = lanes == 4 ? pair | pair << 2 * bits : pair;

    for (unsigned slot = 0; slot < dcf_row_slots(table); slot += lanes) {
        const uint64_t difference = load_u64(row + slot * bits / 8) ^ fingerprint * lowest;
        const uint64_t equal = (difference - lowest) & ~difference & lowest << (bits - 1);
        if (equal)
            return slot + (unsigned)__builtin_ctzll(equal) / bits;
    }
    return dcf_row_slots(table);
}

#ifdef __SSE2__
static inline bool suits_vectors(const struct dcf_table *table)
{
    return table->bits == 16 && table->blocks >= 2 && table->blocks <= 8;
}

/* Four loads cover a row of 16 to 64 bytes. They overlap sooner than touch the next row. */
static inline size_t vector_offset(const struct dcf_table *table, size_t index)
{
    return MIN(16 * index, dcf_row_bytes(table) - 16);
}

static inline __m128i compare_vector(const struct dcf_table *table, const uint8_t *row,
                                     size_t index, uint32_t fingerprint)
{
    return _mm_cmpeq_epi16(_mm_loadu_si128((const void *)(row + vector_offset(table, index))),
                           _mm_set1_epi16((short)fingerprint));
}

static inline unsigned find_by_vectors(const struct dcf_table *table, const uint8_t *row,
                                       uint32_t fingerprint)
{
    uint64_t equal = 0;

#pragma GCC unroll 4
    for (size_t i = 0; i < 4; i++)
        equal |= (uint64_t)_mm_movemask_epi8(compare_vector(table, row, i, fingerprint))
                 << vector_offset(table, i);
    return equal ? (unsigned)__builtin_ctzll(equal) / 2 : dcf_row_slots(table);
}
#endif

static ALWAYS_INLINE unsigned find(const struct dcf_table *table, const uint8_t *row,
                                   uint32_t fingerprint)
{
#ifdef __SSE2__
    if (suits_vectors(table))
        return find_by_vectors(table, row, fingerprint);
#endif
    return find_by_words(table, row, fingerprint);
}

static inline uint32_t swap(const struct dcf_table *table, uint8_t *row, unsigned slot,
                            uint32_t fingerprint)
{
    if (table->bits == 16) {
        /* A whole word could reach into a cache line that nobody fetched. */
        const uint16_t added = htole16((uint16_t)fingerprint);
        uint16_t old;
        memcpy(&old, row + slot * sizeof old, sizeof old);
        memcpy(row + slot * sizeof added, &added, sizeof added);
        return le16toh(old);
    }
    uint8_t *pair = row + slot / 2 * table->bits / 4;
    const unsigned shift = slot % 2 * table->bits;
    const uint64_t word = load_u64(pair);
    const uint64_t old = word >> shift & bits_mask(table->bits);

    store_u64(pair, word ^ (old ^ fingerprint) << shift);
    return (uint32_t)old;
}

unsigned dcf_table_find(const struct dcf_table *table, uint64_t row, uint32_t fingerprint)
{
    return find(table, row_at(table, row), fingerprint);
}

uint32_t dcf_table_swap(struct dcf_table *table, uint64_t row, unsigned slot, uint32_t fingerprint)
{
    return swap(table, row_at(table, row), slot, fingerprint);
}

struct probe {
    uint8_t *first;
    uint8_t *second;
    uint32_t fingerprint;
};

static ALWAYS_INLINE struct probe probe_start(const struct dcf_table *table, uint64_t key)
{
    const struct dcf_item item = dcf_item_of(table, key);
    const struct probe probe = {row_at(table, item.row),
                                row_at(table, dcf_item_moved(table, item).row), item.fingerprint};

    __builtin_prefetch(probe.first);
    __builtin_prefetch(probe.second);
    __builtin_prefetch(probe.first + dcf_row_bytes(table) - 1);
    __builtin_prefetch(probe.second + dcf_row_bytes(table) - 1);
    return probe;
}

static ALWAYS_INLINE bool probe_matches(const struct dcf_table *table, const struct probe *probe)
{
#ifdef __SSE2__
    if (suits_vectors(table)) {
        __m128i equal = _mm_setzero_si128();
#pragma GCC unroll 4
        for (size_t i = 0; i < 4; i++)
            equal |= compare_vector(table, probe->first, i, probe->fingerprint) |
                     compare_vector(table, probe->second, i, probe->fingerprint);
        return _mm_movemask_epi8(equal) != 0;
    }
#endif
    return find_by_words(table, probe->first, probe->fingerprint) < dcf_row_slots(table) ||
           find_by_words(table, probe->second, probe->fingerprint) < dcf_row_slots(table);
}

void dcf_table_prefetch(const struct dcf_table *table, uint64_t key)
{
    (void)probe_start(table, key);
}

static ALWAYS_INLINE void query_all(struct dcf_table table, const uint64_t *keys, size_t count,
                                    bool *maybe)
{
    struct probe window[WINDOW];

    for (size_t i = 0; i < MIN(count, WINDOW); i++)
        window[i] = probe_start(&table, keys[i]);
    for (size_t i = 0; i < count; i++) {
        struct probe *probe = &window[i % WINDOW];
        maybe[i] = probe_matches(&table, probe);
        if (i + WINDOW < count)
            *probe = probe_start(&table, keys[i + WINDOW]);
    }
}

/* The default width gets loops of its own, in which it is a constant. */
static inline struct dcf_table with_16_bits(const struct dcf_table *table)
{
    return (struct dcf_table){table->memory, table->rows, table->blocks, 16};
}

void dcf_table_query(const struct dcf_table *table, const uint64_t *keys, size_t count, bool *maybe)
{
    if (table->bits == 16)
        query_all(with_16_bits(table), keys, count, maybe);
    else
        query_all(*table, keys, count, maybe);
}

static ALWAYS_INLINE size_t fill_all(struct dcf_table table, const uint64_t *keys, size_t count,
                                     uint64_t *crowded)
{
    struct probe window[WINDOW];
    size_t crowded_count = 0;

    for (size_t i = 0; i < MIN(count, WINDOW); i++)
        window[i] = probe_start(&table, keys[i]);
    for (size_t i = 0; i < count; i++) {
        struct probe *probe = &window[i % WINDOW];
        const unsigned first_length = find(&table, probe->first, 0);
        const unsigned second_length = find(&table, probe->second, 0);
        const unsigned length = MIN(first_length, second_length);
        /* Indexed, since a branch would be mispredicted half of the time. */
        uint8_t *const rows[] = {probe->first, probe->second};
        if (length < dcf_row_slots(&table))
            (void)swap(&table, rows[second_length < first_length], length, probe->fingerprint);
        else
            crowded[crowded_count++] = keys[i];
        if (i + WINDOW < count)
            *probe = probe_start(&table, keys[i + WINDOW]);
    }
    return crowded_count;
}

size_t dcf_table_fill(struct dcf_table *table, const uint64_t *keys, size_t count,
                      uint64_t *crowded)
{
    return table->bits == 16 ? fill_all(with_16_bits(table), keys, count, crowded)
                             : fill_all(*table, keys, count, crowded);
}

bool dcf_table_set_blocks(struct dcf_table *table, unsigned blocks, struct error *err)
{
    const size_t before = dcf_row_bytes(table);
    const size_t after = (size_t)blocks * DCF_BUCKET_SLOTS * table->bits / 8;

    for (uint64_t row = 0; after < before && row < table->rows; row++)
        memmove(table->memory.data + row * after, table->memory.data + row * before, after);
    if (!region_resize(&table->memory, table->rows * after, err))
        return false;
    for (uint64_t row = table->rows; before && after > before && row-- > 0;) {
        memmove(table->memory.data + row * after, table->memory.data + row * before, before);
        memset(table->memory.data + row * after + before, 0, after - before);
    }
    table->blocks = blocks;
    return true;
}
