/* How well the digest and the chunk cache spare the index. */
#ifndef STORE_LOOKUP_COUNTS_H
#define STORE_LOOKUP_COUNTS_H

#include <stdint.h>

/* Where lookups ended: total = digest_negative + cache_hits + index_reads. */
struct lookup_counts {
    uint64_t total;
    uint64_t digest_negative;
    uint64_t cache_hits;
    uint64_t index_reads;
    uint64_t false_positives; /* index reads that found nothing */
};

#endif
