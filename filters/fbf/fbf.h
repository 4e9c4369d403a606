/*
 * The forest-structured Bloom filter (Lu, Debnath and Du): layers of page-sized Bloom filters in
 * a file, each layer several times the one above. While the root layer is the only one, it is
 * held in RAM. From then on that RAM buffers the keys for the lowest layer.
 * digest_new chooses its shape; this header is for those who would choose another.
 */
#ifndef FILTERS_FBF_FBF_H
#define FILTERS_FBF_FBF_H

#include "filters/digest.h"
#include "filters/fbf/pages.h"

struct fbf_shape {
    uint64_t root_blocks; /* if they exceed the memory, there is no RAM phase */
    unsigned block_pages;
    unsigned branching;
};

bool fbf_new(const struct fbf_shape *shape, const struct digest_options *options,
             struct digest **out, struct error *err);

/* The bits that a key sets in a layer, counted from 0. The rates of all layers add up to `rate`. */
unsigned fbf_layer_hashes(double rate, unsigned layer);

struct fbf_counts {
    unsigned layers;
    bool is_in_ram;
    struct fbf_traffic traffic; /* since it was made or loaded */
};

struct fbf_counts fbf_counts(const struct digest *digest);

#endif
