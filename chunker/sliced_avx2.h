/*
 * The operations of sliced_scan.h on 32 lanes, with a byte shuffle for each nibble of a look-up.
 * The includer supplies the intrinsics and SLICED_INLINE.
 */
#ifndef CHUNKER_SLICED_AVX2_H
#define CHUNKER_SLICED_AVX2_H

#include "chunker/rabin.h"

typedef __m256i vector;

enum {
    MIN_SLICED_LENGTH = 3072
};

SLICED_INLINE vector splat(uint64_t low_byte)
{
    return _mm256_set1_epi8((char)low_byte);
}

/* Sixteen bytes from every sixteenth stripe. */
SLICED_INLINE vector load_row(const uint8_t *data, const size_t *starts)
{
    return _mm256_loadu2_m128i((const void *)(data + starts[16]), (const void *)(data + starts[0]));
}

SLICED_INLINE vector interleave_low(vector left, vector right)
{
    return _mm256_unpacklo_epi8(left, right);
}

SLICED_INLINE vector interleave_high(vector left, vector right)
{
    return _mm256_unpackhi_epi8(left, right);
}

SLICED_INLINE vector add_nibble(vector sum, const uint8_t table[32], vector nibbles)
{
    sum ^= _mm256_shuffle_epi8(_mm256_load_si256((const void *)table), nibbles & splat(0x0f));
    /* Keeps the sums in this order. Regrouped, they need more registers than there are. */
    __asm__("" : "+x"(sum));
    return sum;
}

/* `sum` plus one byte of reduce[top] and of remove[outgoing]. */
SLICED_INLINE vector add_look_ups(const struct rabin *rabin, size_t byte, vector sum, vector top,
                                  vector outgoing)
{
    sum = add_nibble(sum, rabin->remove.nibbles[byte][0], outgoing);
    sum = add_nibble(sum, rabin->remove.nibbles[byte][1], _mm256_srli_epi16(outgoing, 4));
    sum = add_nibble(sum, rabin->reduce.nibbles[byte][0], top);
    return add_nibble(sum, rabin->reduce.nibbles[byte][1], _mm256_srli_epi16(top, 4));
}

/* A bit for each lane. */
SLICED_INLINE uint64_t both_equal(vector first, vector first_wanted, vector second,
                                  vector second_wanted)
{
    return (uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(first, first_wanted) &
                                          _mm256_cmpeq_epi8(second, second_wanted));
}

#endif
