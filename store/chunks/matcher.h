/* Finds the steps that make a chunk out of some bases. For one thread at a time. */
#ifndef STORE_CHUNKS_MATCHER_H
#define STORE_CHUNKS_MATCHER_H

#include "store/format/delta.h"

enum {
    MATCHER_MAX_BASES = 6
};

/* Starts zeroed. */
struct matcher {
    /* The caller fills these. */
    struct buffer bases; /* end to end */
    size_t base_ends[MATCHER_MAX_BASES];
    size_t base_count;

    /* Of the last run. */
    struct step_writer out;
    size_t copied[MATCHER_MAX_BASES]; /* bytes from each base */

    uint32_t *table;
    size_t table_capacity;
};

/* Gives up, and leaves no steps, once they would take more than `limit` bytes. */
bool matcher_run(struct matcher *matcher, struct span chunk, size_t limit, struct error *err);

void matcher_free(struct matcher *matcher);

#endif
