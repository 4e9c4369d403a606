/*
 * A consistent-hash ring. A position belongs to the first node at or after it. The nodes lie in
 * order in an array with gaps, each near the place that its position suggests, so that a search
 * takes one cache miss where a tree would take many.
 */
#ifndef FILTERS_CCF_RING_H
#define FILTERS_CCF_RING_H

#include "filters/saved.h"

#define RING_MAX_BUCKETS (UINT32_MAX - 1)

/* Starts zeroed. */
struct ring {
    struct region memory;
    uint64_t span; /* of the array, without the spare places at its end */
    uint64_t nodes;
};

/* The positions from `first` to `first + extent`, going round. */
struct arc {
    uint32_t first;
    uint32_t extent;
};

static inline bool arc_holds(struct arc arc, uint32_t position)
{
    return (uint32_t)(position - arc.first) <= arc.extent;
}

/* Makes room for so many nodes in all, and gives back room that is far more than that. */
bool ring_reserve(struct ring *ring, uint64_t nodes, struct error *err);

/* Does nothing if the position has a node. */
bool ring_add(struct ring *ring, uint32_t position, uint32_t bucket, struct error *err);

/* Both do nothing unless this bucket has a node there. */
void ring_remove(struct ring *ring, uint32_t position, uint32_t bucket);
void ring_renumber(struct ring *ring, uint32_t position, uint32_t bucket, uint32_t new_bucket);

/* These need a ring that has a node. */
uint32_t ring_owner(const struct ring *ring, uint32_t position);
void ring_prefetch(const struct ring *ring, uint32_t position);
/* What a node at this position owns, or would own. */
struct arc ring_arc_before(const struct ring *ring, uint32_t position);

void ring_save(const struct ring *ring, struct saver *saver);
bool ring_load(struct ring *ring, uint32_t buckets, struct loader *loader, struct error *err);
void ring_free(struct ring *ring);

#endif
