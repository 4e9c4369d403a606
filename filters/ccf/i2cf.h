/*
 * The index-independent cuckoo filter. A fingerprint's candidate buckets are the owners of its
 * positions on a ring, so a bucket can come or go and disturb only its neighbours.
 */
#ifndef FILTERS_CCF_I2CF_H
#define FILTERS_CCF_I2CF_H

#include "filters/ccf/ring.h"

enum {
    I2CF_MAX_CANDIDATES = 16,
    I2CF_BATCH = 32, /* the most fingerprints in one call */
};

struct i2cf_shape {
    unsigned slots;             /* in a bucket: the paper's b */
    unsigned candidates;        /* k */
    unsigned virtual_nodes;     /* v */
    unsigned max_kicks;         /* max */
    unsigned fingerprint_bytes; /* a fingerprint is never 0, which marks a free slot */
};

/* Starts zeroed, but for its shape, and needs a bucket before any other use. */
struct i2cf {
    struct i2cf_shape shape;
    struct ring ring;
    struct region buckets; /* each has its fingerprints at the front */
    struct region names;   /* of each bucket, from which its nodes' positions follow */
    uint32_t count;
    uint32_t next_name;
    uint64_t stored;
    uint64_t random;
};

/* Fingerprints that have no bucket for the moment. Starts zeroed. */
struct homeless {
    uint64_t *items;
    size_t count;
    size_t capacity;
};

bool homeless_add(struct homeless *homeless, uint64_t fingerprint, struct error *err);

static inline uint64_t i2cf_slots(const struct i2cf *filter)
{
    return (uint64_t)filter->count * filter->shape.slots;
}

/* Fetches the candidate buckets of all, and writes `candidates` of them for each. */
void i2cf_fetch(const struct i2cf *filter, const uint64_t *fingerprints, size_t count,
                uint32_t *buckets);

bool i2cf_buckets_hold(const struct i2cf *filter, const uint32_t *buckets, uint64_t fingerprint);
bool i2cf_holds(const struct i2cf *filter, uint64_t fingerprint);

/* Puts it in the emptiest of its buckets, unless all are full. */
bool i2cf_put(struct i2cf *filter, const uint32_t *buckets, uint64_t fingerprint);

/* Kicks others if need be. On failure the fingerprint has become the last victim. */
bool i2cf_insert(struct i2cf *filter, uint64_t *fingerprint);

/* Removes one copy, if there is one. */
bool i2cf_remove(struct i2cf *filter, uint64_t fingerprint);

/* Removes and returns any fingerprint of the bucket, or 0. */
uint64_t i2cf_take(struct i2cf *filter, uint32_t bucket);

/* Adds buckets. What their neighbours must give up goes to `homeless`. */
bool i2cf_scale_up(struct i2cf *filter, uint32_t added, struct homeless *homeless,
                   struct error *err);

/* Removes a bucket that holds few, whose content goes to `homeless`. Needs two or more. */
bool i2cf_scale_down(struct i2cf *filter, struct homeless *homeless, struct error *err);

uint64_t i2cf_bytes(const struct i2cf *filter);
void i2cf_save(const struct i2cf *filter, struct saver *saver);
bool i2cf_load(struct i2cf *filter, struct loader *loader, struct error *err);
void i2cf_free(struct i2cf *filter);

#endif
