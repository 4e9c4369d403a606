#include "filters/fbf/set_list.h"

#include "filters/fbf/pages.h"

enum {
    NODE_BYTES = sizeof(uint64_t) + sizeof(uint32_t),
    MIN_NODES = 256,
    DRAIN_LOOKAHEAD = 8,
};

bool set_list_start(struct set_list *list, uint64_t blocks, uint64_t bytes, struct error *err)
{
    /* About a chain a node. */
    const uint64_t block_chains = MAX(1, bytes / (NODE_BYTES + sizeof(uint32_t)) / blocks);
    const uint64_t index_bytes = blocks * (block_chains + 1) * sizeof(uint32_t);
    const uint64_t nodes =
        MIN(MAX((bytes - MIN(bytes, index_bytes)) / NODE_BYTES, MIN_NODES), UINT32_MAX);

    set_list_free(list);
    if (!region_resize(&list->memory, nodes * NODE_BYTES + index_bytes, err))
        return false;
    list->keys = (uint64_t *)list->memory.data;
    list->next = (uint32_t *)(list->keys + nodes);
    list->heads = list->next + nodes;
    list->sizes = list->heads + blocks * block_chains;
    list->blocks = blocks;
    list->block_chains = block_chains;
    list->capacity = (uint32_t)(nodes - 1);
    return true;
}

void set_list_free(struct set_list *list)
{
    region_free(&list->memory);
    *list = (struct set_list){0};
}

/* A block's chains are its children in a layer of their own, and so lie side by side. */
static uint32_t *head_of(const struct set_list *list, uint64_t key)
{
    return &list->heads[fbf_block_of(key, list->blocks * list->block_chains)];
}

void set_list_prefetch(const struct set_list *list, uint64_t key)
{
    __builtin_prefetch(head_of(list, key));
}

void set_list_add(struct set_list *list, uint64_t key)
{
    uint32_t *head = head_of(list, key);
    const uint32_t node = list->first_free ? list->first_free : ++list->touched;

    list->first_free = list->next[node];
    __builtin_prefetch(&list->next[list->first_free]);
    list->keys[node] = key;
    list->next[node] = *head;
    *head = node;
    list->sizes[fbf_block_of(key, list->blocks)]++;
    list->count++;
}

bool set_list_holds(const struct set_list *list, uint64_t key)
{
    for (uint32_t node = *head_of(list, key); node; node = list->next[node])
        if (list->keys[node] == key)
            return true;
    return false;
}

uint64_t set_list_dirtiest(const struct set_list *list)
{
    uint64_t dirtiest = 0;

    for (uint64_t block = 1; block < list->blocks; block++)
        if (list->sizes[block] > list->sizes[dirtiest])
            dirtiest = block;
    return dirtiest;
}

/* One node of each chain a pass, so that the nodes can be fetched ahead. */
void set_list_drain(struct set_list *list, uint64_t block, uint8_t *pages, unsigned block_pages,
                    unsigned hashes)
{
    uint32_t *heads = list->heads + block * list->block_chains;

    list->count -= list->sizes[block];
    while (list->sizes[block] > 0) {
        for (uint64_t chain = 0; chain < list->block_chains; chain++) {
            const uint32_t ahead = heads[MIN(chain + DRAIN_LOOKAHEAD, list->block_chains - 1)];
            __builtin_prefetch(&list->keys[ahead]);
            __builtin_prefetch(&list->next[ahead]);
            const uint32_t node = heads[chain];
            if (!node)
                continue;
            const uint64_t key = list->keys[node];
            fbf_page_add(pages + (size_t)fbf_page_of(key, block_pages) * FBF_PAGE_SIZE, key,
                         hashes);
            heads[chain] = list->next[node];
            list->next[node] = list->first_free;
            list->first_free = node;
            list->sizes[block]--;
        }
    }
}
