/*
 * The filters that the papers compare with, behind the digest's interface. Each does only what
 * its experiment asks of it, and none is linked into the product.
 */
#ifndef BENCH_DIGESTS_BASELINES_H
#define BENCH_DIGESTS_BASELINES_H

#include "filters/fbf/pages.h"
#include "filters/kind.h"

/*
 * Plain cuckoo filters, each with its own table of 16-bit fingerprints, in a list that grows when
 * an insert fails. Until then it is the plain cuckoo filter, and from then on the DCF as its paper
 * has it: compaction moves a fingerprint only to the same bucket of another filter.
 * `buckets` is a power of two.
 */
struct digest *cuckoo_list_new(uint64_t buckets, unsigned slots, unsigned max_kicks);
uint64_t cuckoo_list_slots(const struct digest *digest);

/* The dynamic Bloom filter: a list of counting Bloom filters with 4-bit counters. */
struct digest *dynamic_bloom_new(uint64_t capacity, unsigned filters, double rate);

struct flash_shape {
    const char *directory;
    uint64_t memory;
    unsigned block_pages;
    unsigned hashes;
};

/* One layer of a fixed size. Each block has an equal share of the buffer, and is written when
 * that is full. */
struct digest *compartments_new(const struct flash_shape *shape, uint64_t blocks);

/* A Bloom filter the size of the memory, which is written out and replaced when it is full. */
struct digest *linear_chain_new(const struct flash_shape *shape);

/* Of either. */
struct fbf_traffic flash_traffic(const struct digest *digest);

#endif
