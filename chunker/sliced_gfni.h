/*
 * The operations of sliced_scan.h on 64 lanes, with one affine transformation for a look-up.
 * The includer supplies the intrinsics and SLICED_INLINE.
 */
#ifndef CHUNKER_SLICED_GFNI_H
#define CHUNKER_SLICED_GFNI_H

#include "chunker/rabin.h"

typedef __m512i vector;

enum {
    MIN_SLICED_LENGTH = 1024,
    XOR_OF_THREE = 0x96, /* a truth table for vpternlog */
};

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

SLICED_INLINE vector interleave_low(vector left, vector right)
{
    return _mm512_unpacklo_epi8(left, right);
}

SLICED_INLINE vector interleave_high(vector left, vector right)
{
    return _mm512_unpackhi_epi8(left, right);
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

#endif
