/*
 * The consistent cuckoo filter (Luo, Guo, Rottenstreich, Ma, Luo and Ren): a bounded number of
 * I2CFs, which grows and shrinks by buckets or by whole filters. digest_new chooses its shape;
 * this header is for those who would choose another.
 */
#ifndef FILTERS_CCF_CCF_H
#define FILTERS_CCF_CCF_H

#include "filters/ccf/i2cf.h"
#include "filters/digest.h"

enum ccf_resizing {
    CCF_BY_NEED,    /* by filters for a burst of keys, and otherwise by buckets */
    CCF_BY_BUCKETS, /* scales up and down */
    CCF_BY_FILTERS, /* scales out and compacts; at max_filters it can only scale up */
};

struct ccf_shape {
    struct i2cf_shape filter;
    uint32_t buckets; /* the least in a new filter */
    unsigned max_filters;
    double full_load; /* at which it grows even if no insert has failed */
    enum ccf_resizing resizing;
};

bool ccf_new(const struct ccf_shape *shape, struct digest **out, struct error *err);

struct ccf_counts {
    size_t filters;
    uint64_t slots;
};

struct ccf_counts ccf_counts(const struct digest *digest);

#endif
