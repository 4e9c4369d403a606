/*
 * The dynamic Bloom filter array (Wei, Jiang, Zhou and Feng): Bloom filters that fill one after
 * another, so that a positive also says where the key is kept. digest_new chooses its shape; this
 * header is for those who would choose another.
 */
#ifndef FILTERS_DBA_DBA_H
#define FILTERS_DBA_DBA_H

#include "filters/digest.h"

/*
 * When the members have used up the rate, digest_mend makes room for `growth` times as many keys,
 * a group at a time: by tighter members until there is room for `most_members`, and from then on
 * by larger ones.
 */
struct dba_shape {
    uint64_t capacity; /* of a member, at first */
    unsigned members;  /* for which the rate holds, at first */
    unsigned most_members;
    unsigned growth;
    unsigned group_width; /* 0 for groups that widen with the array */
};

bool dba_new(const struct dba_shape *shape, double rate, struct digest **out, struct error *err);

struct dba_counts {
    size_t groups;
    size_t members;
    unsigned widest_group;
    uint64_t capacity; /* of the members to come */
    unsigned segments;
};

struct dba_counts dba_counts(const struct digest *digest);

#endif
