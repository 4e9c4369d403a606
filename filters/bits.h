/* Cheap arithmetic that turns a key, which is a hash already, into positions. */
#ifndef FILTERS_BITS_H
#define FILTERS_BITS_H

#include <stdint.h>

#define GOLDEN_RATIO UINT64_C(0x9e3779b97f4a7c15)

/* One to one. Its top bits depend on all of the key, so that sorted keys arrive in no order. */
static inline uint64_t bits_spread(uint64_t key)
{
    return key * GOLDEN_RATIO;
}

/* A further hash of the key for each `index`. */
static inline uint64_t bits_derive(uint64_t key, uint64_t index)
{
    uint64_t value = key + (index + 1) * GOLDEN_RATIO;

    value = (value ^ value >> 32) * UINT64_C(0xd6e8feb86659fd93);
    return (value ^ value >> 32) * UINT64_C(0xd6e8feb86659fd93);
}

#ifndef __SIZEOF_INT128__
#error "dedupbak needs a 64-bit CPU"
#endif

/* Maps a hash to 0 .. bound - 1 by its top bits, keeping order. */
static inline uint64_t bits_scale(uint64_t hash, uint64_t bound)
{
    return (uint64_t)((unsigned __int128)hash * bound >> 64);
}

/* Steps a generator, for the choice of victims. */
static inline uint64_t bits_random_below(uint64_t *state, uint64_t bound)
{
    return bits_scale(bits_derive(0, (*state)++), bound);
}

/* The lowest `count` bits, for 1 to 64. */
static inline uint64_t bits_mask(unsigned count)
{
    return UINT64_MAX >> (-count & 63);
}

static inline uint64_t divide_up(uint64_t dividend, uint64_t divisor)
{
    return (dividend + divisor - 1) / divisor;
}

#endif
