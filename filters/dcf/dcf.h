/*
 * The dynamic cuckoo filter (Chen, Liao, Jin and Wu): a list of equal cuckoo filters, called
 * blocks, that grows and shrinks a block at a time. digest_new chooses its shape; this header is
 * for those who would choose another.
 */
#ifndef FILTERS_DCF_DCF_H
#define FILTERS_DCF_DCF_H

#include "filters/digest.h"

enum dcf_extension {
    DCF_PASSIVE, /* adds a block once every block holds its capacity, or an insert fails */
    DCF_ACTIVE,  /* adds one only when an insert fails */
};

enum dcf_choice {
    DCF_BETTER_CHOICE, /* the emptier of a key's two places */
    DCF_RANDOM_CHOICE,
};

struct dcf_shape {
    uint64_t buckets;    /* in a block */
    uint64_t capacity;   /* of a block, in keys */
    unsigned max_blocks; /* for which the rate holds; it decides the fingerprint's size */
    unsigned max_kicks;  /* the paper's MNK */
    enum dcf_extension extension;
    enum dcf_choice choice;
};

bool dcf_new(const struct dcf_shape *shape, double rate, struct digest **out, struct error *err);

struct dcf_counts {
    unsigned blocks;
    unsigned fingerprint_bits;
    uint64_t slots;
    uint64_t relocations; /* since it was made or loaded */
};

struct dcf_counts dcf_counts(const struct digest *digest);

#endif
