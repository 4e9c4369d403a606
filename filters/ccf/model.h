/* The sizing model of the consistent cuckoo filter. Numbers are those of its paper. */
#ifndef FILTERS_CCF_MODEL_H
#define FILTERS_CCF_MODEL_H

#include <stdint.h>

/*
 * The false-positive rate. A fingerprint alone decides its buckets, so an absent key matches
 * whenever any stored key has its fingerprint: Theorem 1, which counts only the slots, is wrong.
 */
double ccf_model_rate(uint64_t keys, unsigned fingerprint_bits);

/* Theorem 4 and Table II: the most keys a bucket that a large filter can hold. */
double ccf_model_threshold(unsigned candidates, unsigned slots);

enum {
    CCF_MODEL_MAX_BUCKETS = 1024
};

/* Theorem 5: a bound on the chance that all the keys fit. */
double ccf_model_fit_bound(unsigned buckets, unsigned slots, unsigned candidates, unsigned keys);

#endif
