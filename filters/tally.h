/*
 * An exact multiset of numbers. A key's buckets can hold only so many copies of it, and no
 * growth would change that, so the cuckoo filters count the surplus here. One copy always stays
 * in the buckets, and a query need not look.
 */
#ifndef FILTERS_TALLY_H
#define FILTERS_TALLY_H

#include "filters/saved.h"

struct tally_entry {
    uint64_t value; /* 0 in a free entry */
    uint64_t copies;
};

/* Starts zeroed. */
struct tally {
    struct tally_entry *entries;
    size_t capacity;
    size_t used;
};

/* The value is not 0. */
bool tally_add(struct tally *tally, uint64_t value, struct error *err);

/* Removes one copy, if there is one. */
bool tally_take(struct tally *tally, uint64_t value);

size_t tally_bytes(const struct tally *tally);
void tally_save(const struct tally *tally, struct saver *saver);
bool tally_load(struct tally *tally, struct loader *loader, struct error *err);
void tally_free(struct tally *tally);

#endif
