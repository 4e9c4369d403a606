/*
 * A group of equal segmented Bloom filters, called members, stored bit-sliced: a cell holds the
 * same bit of every member, so that one word answers for all of them. A set of members is a word
 * with bit i for member i.
 */
#ifndef FILTERS_DBA_GROUP_H
#define FILTERS_DBA_GROUP_H

#include "filters/digest.h"
#include "filters/saved.h"

#define DBA_MAX_CAPACITY (UINT64_C(1) << 40)

enum {
    DBA_MAX_WIDTH = 64,
    DBA_MAX_SEGMENTS = 48,
    DBA_BATCH = 1024, /* the most keys in one call */
};

/* What the members of a group have in common. */
struct dba_form {
    uint64_t capacity; /* at which a member's false-positive rate is 2^-segments */
    unsigned segments; /* a key sets one bit in each */
};

struct dba_member {
    uint64_t keys;
    uint64_t stale; /* of those keys, how many were removed */
    struct digest_parts parts;
};

/* Starts zeroed, but for its form. */
struct dba_group {
    struct dba_form form;
    unsigned count;
    unsigned width; /* the bits of a cell, at least `count` */
    struct dba_member members[DBA_MAX_WIDTH];
    struct region cells;
    uint64_t file; /* the side file that equals the cells, or 0 */
    uint32_t file_checksum;
};

/* Adds empty members, widening the cells if need be. */
bool dba_group_widen(struct dba_group *group, unsigned count, struct error *err);

/* Adds empty segments, which the caller must fill with every member's keys. */
bool dba_group_add_segments(struct dba_group *group, unsigned segments, struct error *err);

/* ORs each member i of `from` into member places[i] of `into`, a group of the same form. */
void dba_group_absorb(struct dba_group *into, const struct dba_group *from, const uint8_t *places);

/* Sets members[i] to those that may hold keys[i], as far as the first `segments` can tell. */
void dba_group_match(const struct dba_group *group, unsigned segments, const uint64_t *keys,
                     size_t count, uint64_t *members);

/* Sets the bits of keys[i] in members[i], from `first_segment` on. It counts no keys. */
void dba_group_set(struct dba_group *group, unsigned first_segment, const uint64_t *keys,
                   size_t count, const uint64_t *members);

/* Counts the keys and parts of `added` in with those of the member. */
void dba_member_join(struct dba_member *member, const struct dba_member *added);

/* Writes the cells to a new side file, unless the last one still equals them. */
bool dba_group_save(struct dba_group *group, struct saver *saver, struct error *err);
bool dba_group_load(struct dba_group *group, struct loader *loader, struct error *err);

void dba_group_free(struct dba_group *group);

#endif
