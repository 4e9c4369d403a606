/*
 * The keys that wait to be written, a set for each block of a layer. All the sets draw on one
 * pool of fixed size, so that any of them may grow until the pool is used up.
 */
#ifndef FILTERS_FBF_SET_LIST_H
#define FILTERS_FBF_SET_LIST_H

#include "filters/bits.h"
#include "filters/region.h"

/*
 * The block of a key, in a layer of so many. The blocks of one layer cut the hash's range into
 * equal pieces, and those of the next cut each piece again: those are its children.
 */
static inline uint64_t fbf_block_of(uint64_t key, uint64_t blocks)
{
    return bits_scale(bits_spread(key), blocks);
}

/* Within the block. It shares no bits with the choice of a child. */
static inline unsigned fbf_page_of(uint64_t key, unsigned block_pages)
{
    return (unsigned)bits_scale(bits_derive(key, 0), block_pages);
}

/* Starts zeroed. Nodes are numbered from 1, so that 0 ends a chain. */
struct set_list {
    struct region memory;
    uint64_t *keys;  /* of each node */
    uint32_t *next;  /* of each node */
    uint32_t *heads; /* of each chain */
    uint32_t *sizes; /* of each block's set */
    uint64_t blocks;
    uint64_t block_chains;
    uint32_t capacity;
    uint32_t count;
    uint32_t touched; /* nodes that were ever used */
    uint32_t first_free;
};

/* Takes `bytes`, or the least that so many blocks need. Whatever it held is gone. */
bool set_list_start(struct set_list *list, uint64_t blocks, uint64_t bytes, struct error *err);
void set_list_free(struct set_list *list);

/* Needs count < capacity. */
void set_list_add(struct set_list *list, uint64_t key);
bool set_list_holds(const struct set_list *list, uint64_t key);
void set_list_prefetch(const struct set_list *list, uint64_t key);

uint64_t set_list_dirtiest(const struct set_list *list);

/* Moves a block's keys into its pages. */
void set_list_drain(struct set_list *list, uint64_t block, uint8_t *pages, unsigned block_pages,
                    unsigned hashes);

#endif
