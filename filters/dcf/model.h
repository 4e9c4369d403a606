/* The sizing model of the dynamic cuckoo filter. Equation numbers are those of its paper. */
#ifndef FILTERS_DCF_MODEL_H
#define FILTERS_DCF_MODEL_H

#include <stdint.h>

/* Eq. 4: the bound on false positives. */
double dcf_model_rate(unsigned blocks, unsigned fingerprint_bits);

/* Eq. 4 turned round: the shortest fingerprint that holds the rate, as a multiple of 4 bits. */
unsigned dcf_model_fingerprint_bits(unsigned blocks, double rate);

/* Eq. 11: the expected load of one block when an insert first takes `max_kicks` relocations. */
double dcf_model_load(unsigned buckets, unsigned max_kicks);

enum dcf_widths {
    DCF_ANY_WIDTH,    /* fractions of a bit too, as in the paper */
    DCF_STORED_WIDTH, /* those of dcf_model_fingerprint_bits */
};

/* Eq. 14: the expected bits of a set whose size is uniform from 1 to `max_keys`, at full load. */
double dcf_model_expected_bits(uint64_t max_keys, unsigned blocks, double rate,
                               enum dcf_widths widths);

/* The number of blocks, up to 64, for which that is least. */
unsigned dcf_model_best_blocks(uint64_t max_keys, double rate, enum dcf_widths widths);

#endif
