#include "filters/dcf/model.h"

#include <math.h>

#include "filters/dcf/table.h"

enum {
    MOST_BLOCKS = 64
};

double dcf_model_rate(unsigned blocks, unsigned fingerprint_bits)
{
    return -expm1(2.0 * DCF_BUCKET_SLOTS * blocks * log1p(-exp2(-(double)fingerprint_bits)));
}

unsigned dcf_model_fingerprint_bits(unsigned blocks, double rate)
{
    unsigned bits = DCF_MIN_BITS;

    while (bits < DCF_MAX_BITS && dcf_model_rate(blocks, bits) > rate)
        bits += DCF_BITS_STEP;
    return bits;
}

/* Eq. 7: the chance that a given bucket is full. */
static double chance_full(unsigned keys, unsigned slots)
{
    double chance = 1;

    for (unsigned i = 0; i < DCF_BUCKET_SLOTS; i++)
        chance *= keys > i ? (double)(keys - i) / (slots - i) : 0;
    return chance;
}

double dcf_model_load(unsigned buckets, unsigned max_kicks)
{
    const unsigned slots = buckets * DCF_BUCKET_SLOTS;
    double reached = 1;
    double expected = 0;

    for (unsigned keys = 0; keys <= slots; keys++) {
        const double stuck = pow(chance_full(keys, slots), max_kicks);
        expected += keys * reached * stuck;
        reached *= 1 - stuck;
    }
    return expected / slots;
}

double dcf_model_expected_bits(uint64_t max_keys, unsigned blocks, double rate,
                               enum dcf_widths widths)
{
    const double block_rate = -expm1(log1p(-rate) / blocks);
    const double bits = widths == DCF_ANY_WIDTH ? log2(2 * DCF_BUCKET_SLOTS / block_rate)
                                                : dcf_model_fingerprint_bits(blocks, rate);
    /* Any number of them is as likely as another. */
    const double blocks_in_use = (blocks + 1) / 2.0;

    return blocks_in_use * (double)max_keys / blocks * bits;
}

unsigned dcf_model_best_blocks(uint64_t max_keys, double rate, enum dcf_widths widths)
{
    unsigned best = 1;

    for (unsigned blocks = 2; blocks <= MOST_BLOCKS; blocks++)
        if (dcf_model_expected_bits(max_keys, blocks, rate, widths) <
            dcf_model_expected_bits(max_keys, best, rate, widths))
            best = blocks;
    return best;
}
