/* An exact multiset beside a digest. It drives the digest as the store does, and judges it. */
#ifndef TESTS_UNIT_SUPPORT_EXACT_SET_H
#define TESTS_UNIT_SUPPORT_EXACT_SET_H

#include "filters/digest.h"

/* Set `options`, or `digest` too, and zero the rest. */
struct exact_set {
    struct digest_options options;
    struct digest *digest;
    uint64_t *keys; /* in the order of their parts */
    uint32_t *parts;
    size_t count;
    size_t room;
    uint32_t next_part;
    uint64_t random;
    unsigned mends;
    unsigned rebuilds;
    uint64_t keys_rebuilt;
};

/* Inserts these keys as one part, and then mends or rebuilds the digest if it wants that. */
void exact_set_add(struct exact_set *set, const uint64_t *keys, size_t count);

/* Adds random keys, in parts of any size up to a container's. */
void exact_set_grow(struct exact_set *set, size_t count);

/* Removes each key with this chance, compacts, and then mends or rebuilds likewise. */
void exact_set_prune(struct exact_set *set, unsigned percent);

/* Replaces the digest by a new one, filled in ascending order. */
void exact_set_rebuild(struct exact_set *set);

/* Saves the digest, and replaces it by what loads. */
void exact_set_reload(struct exact_set *set);

/* Asserts that the digest denies none of the set's first `count` keys. */
void exact_set_assert_held(const struct exact_set *set, struct digest *digest, size_t count);

/* The share of so many absent keys that the digest takes for present. */
double exact_set_false_positives(struct exact_set *set, size_t probes);

/* Asserts no false negative, the right parts, the figures, and false positives within the bound. */
void exact_set_check(struct exact_set *set);

void exact_set_free(struct exact_set *set);

#endif
