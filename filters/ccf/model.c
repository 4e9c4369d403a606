#include "filters/ccf/model.h"

#include <math.h>

#include "base/array.h"

double ccf_model_rate(uint64_t keys, unsigned fingerprint_bits)
{
    return -expm1(-(double)keys * exp2(-(double)fingerprint_bits));
}

/* Eq. 7, where the number of keys that may use a bucket has a Poisson law of this mean. */
static double usable_slots(double mean, unsigned slots)
{
    double chance = exp(-mean);
    double usable = slots;

    for (unsigned keys = 0; keys < slots; keys++) {
        usable -= (slots - keys) * chance;
        chance *= mean / (keys + 1);
    }
    return usable;
}

double ccf_model_threshold(unsigned candidates, unsigned slots)
{
    double threshold = slots;

    /* It falls to the fixed point of Eq. 9 from above. */
    for (int step = 0; step < 100; step++)
        threshold = usable_slots(candidates * threshold, slots);
    return threshold;
}

double ccf_model_fit_bound(unsigned buckets, unsigned slots, unsigned candidates, unsigned keys)
{
    /* Eq. 11 by recurrence: the chance that the hashes so far have hit just so many buckets. */
    double chances[CCF_MODEL_MAX_BUCKETS + 1] = {1};
    double bound = 0;

    if (buckets > CCF_MODEL_MAX_BUCKETS)
        return 1;
    for (unsigned hash = 0; hash < keys * candidates; hash++) {
        for (unsigned hit = buckets; hit > 0; hit--)
            chances[hit] = (chances[hit] * hit + chances[hit - 1] * (buckets - hit + 1)) / buckets;
        chances[0] = 0;
    }
    for (unsigned hit = (keys + slots - 1) / slots; hit <= MIN(keys * candidates, buckets); hit++)
        bound += chances[hit];
    return bound;
}
