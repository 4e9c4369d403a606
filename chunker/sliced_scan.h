/*
 * The byte-sliced Rabin scan. Each byte lane of a vector rolls through its
 * own stripe of the buffer. The fingerprints are held as one vector for each of their bytes, so
 * that the shift by 8 is a renaming, and the table look-ups are linear maps of single bytes.
 *
 * The includer supplies SLICED_INLINE and the intrinsics, which a test can thus emulate.
 */
#ifndef CHUNKER_SLICED_SCAN_H
#define CHUNKER_SLICED_SCAN_H

#include "base/array.h"
#include "chunker/chunker.h"
#include "chunker/rabin.h"

typedef __m512i vector;

enum {
    LANES = sizeof(vector),
    TILE = 16, /* steps fed by one transposition */
    WINDOW_TILES = CHUNKER_WINDOW / TILE,
    RING_TILES = WINDOW_TILES + 1,
    CACHE_LINE = 64,
    PREFETCH_DISTANCE = 2 * CACHE_LINE,
    MIN_SLICED_LENGTH = 1024, /* below it, warming up all the lanes costs more than they save */
    XOR_OF_THREE = 0x96,      /* a truth table for vpternlog */
};

struct stripes {
    size_t starts[LANES];
    size_t length; /* of each, with the window that warms it up; a multiple of TILE */
};

/*
 * The stride is an odd number of tiles, so that the lanes fall into different cache sets. The last
 * stripes are pulled back to end with the buffer: marking a position twice does no harm.
 */
static inline void stripes_plan(struct stripes *stripes, size_t length)
{
    const size_t tiles = (length - CHUNKER_WINDOW + LANES * TILE - 1) / (LANES * TILE);
    const size_t stride = (tiles | 1) * TILE;

    stripes->length = CHUNKER_WINDOW + stride;
    for (size_t lane = 0; lane < LANES; lane++)
        stripes->starts[lane] = MIN(lane * stride, length - stripes->length);
}

SLICED_INLINE vector splat(uint64_t low_byte)
{
    return _mm512_set1_epi8((char)low_byte);
}

/* Sixteen bytes from every sixteenth stripe. */
SLICED_INLINE vector load_row(const uint8_t *data, const size_t *starts)
{
    vector row = _mm512_castsi128_si512(_mm_loadu_si128((const void *)(data + starts[0])));

    row = _mm512_inserti32x4(row, _mm_loadu_si128((const void *)(data + starts[16])), 1);
    row = _mm512_inserti32x4(row, _mm_loadu_si128((const void *)(data + starts[32])), 2);
    return _mm512_inserti32x4(row, _mm_loadu_si128((const void *)(data + starts[48])), 3);
}

SLICED_INLINE vector look_up(const struct rabin_table *table, size_t byte, vector index)
{
    return _mm512_gf2p8affine_epi64_epi8(index, _mm512_set1_epi64((int64_t)table->matrices[byte]),
                                         0);
}

/* `sum` plus one byte of reduce[top] and of remove[outgoing]. */
SLICED_INLINE vector add_look_ups(const struct rabin *rabin, size_t byte, vector sum, vector top,
                                  vector outgoing)
{
    const vector reduced = look_up(&rabin->reduce, byte, top);
    const vector removed = look_up(&rabin->remove, byte, outgoing);

    return _mm512_ternarylogic_epi64(reduced, removed, sum, XOR_OF_THREE);
}

/* A bit for each lane. */
SLICED_INLINE uint64_t both_equal(vector first, vector first_wanted, vector second,
                                  vector second_wanted)
{
    return _mm512_cmpeq_epi8_mask(first, first_wanted) &
           _mm512_cmpeq_epi8_mask(second, second_wanted);
}

/* Two of the four perfect shuffles that transpose 16 by 16 bytes, for four of the rows. */
SLICED_INLINE void interleave_four(vector first, vector second, vector third, vector fourth,
                                   vector out[4])
{
    const vector odd_low = _mm512_unpacklo_epi8(first, third),
                 odd_high = _mm512_unpackhi_epi8(first, third);
    const vector even_low = _mm512_unpacklo_epi8(second, fourth);
    const vector even_high = _mm512_unpackhi_epi8(second, fourth);

    out[0] = _mm512_unpacklo_epi8(odd_low, even_low);
    out[1] = _mm512_unpackhi_epi8(odd_low, even_low);
    out[2] = _mm512_unpacklo_epi8(odd_high, even_high);
    out[3] = _mm512_unpackhi_epi8(odd_high, even_high);
}

/* Lane i of tile[step] becomes data[starts[i] + step]. */
SLICED_INLINE void load_tile(const uint8_t *data, const size_t starts[LANES], vector tile[TILE])
{
    vector half_done[TILE];

    for (size_t row = 0; row < 4; row++)
        interleave_four(load_row(data, starts + row), load_row(data, starts + row + 4),
                        load_row(data, starts + row + 8), load_row(data, starts + row + 12),
                        half_done + 4 * row);
    for (size_t row = 0; row < 4; row++)
        interleave_four(half_done[row], half_done[row + 4], half_done[row + 8], half_done[row + 12],
                        tile + 4 * row);
}

/* The hardware does not follow so many streams. Each tile serves its share of the lanes. */
SLICED_INLINE void prefetch(const uint8_t *data, const struct stripes *stripes, size_t offset)
{
    const size_t share = LANES * TILE / CACHE_LINE;
    const size_t *starts = stripes->starts + offset % CACHE_LINE / TILE * share;

    if (offset + PREFETCH_DISTANCE >= stripes->length)
        return;
#pragma GCC unroll 16
    for (size_t lane = 0; lane < share; lane++)
        __builtin_prefetch(data + starts[lane] + offset + PREFETCH_DISTANCE);
}

SLICED_INLINE void roll(const struct rabin *rabin, vector state[RABIN_BYTES], vector incoming,
                        vector outgoing)
{
    const vector top = state[RABIN_BYTES - 1];

#pragma GCC unroll 8
    for (size_t byte = RABIN_BYTES - 1; byte > 0; byte--)
        state[byte] = add_look_ups(rabin, byte, state[byte - 1], top, outgoing);
    state[0] = add_look_ups(rabin, 0, incoming, top, outgoing);
}

SLICED_INLINE void sliced_scan(const struct rabin *rabin, const uint8_t *data, size_t length,
                               uint64_t *marks)
{
    if (length < MIN_SLICED_LENGTH) {
        rabin_scan_portable(rabin, data, length, marks);
        return;
    }
    const vector target_low = splat(rabin->target), target_middle = splat(rabin->target >> 8);
    const vector mask_middle = splat(rabin->mask >> 8), mask_high = splat(rabin->mask >> 16);
    vector state[RABIN_BYTES] = {0}, ring[RING_TILES][TILE] = {0};
    struct stripes stripes;

    stripes_plan(&stripes, length);
    for (size_t offset = 0; offset < stripes.length; offset += TILE) {
        vector *incoming = ring[offset / TILE % RING_TILES];
        const vector *outgoing = ring[(offset / TILE + 1) % RING_TILES];

        prefetch(data, &stripes, offset);
        load_tile(data + offset, stripes.starts, incoming);
        for (size_t step = 0; step < TILE; step++) {
            roll(rabin, state, incoming[step], outgoing[step]);
            uint64_t hits = both_equal(state[0], target_low, state[1] & mask_middle, target_middle);
            if (__builtin_expect(!hits, 1) || offset + step < CHUNKER_WINDOW - 1)
                continue;
            hits &= both_equal(state[0], target_low, state[2] & mask_high, splat(0));
            for (; hits; hits &= hits - 1)
                rabin_mark(marks, stripes.starts[__builtin_ctzll(hits)] + offset + step);
        }
    }
}

#endif
