/* Gets blocks from the storage, and unseals, unpacks and if need be mends them. For one thread. */
#ifndef STORE_CHUNKS_BLOCK_LOADER_H
#define STORE_CHUNKS_BLOCK_LOADER_H

#include "store/chunks/chunk_store.h"
#include "store/format/block.h"
#include "store/format/container.h"

/* Set `store`, and zero the rest. */
struct block_loader {
    const struct chunk_store *store;
    struct compressor *compressor;

    bool has_container; /* the one that was used last */
    uint32_t container;
    struct container_ref ref;
    struct cipher_key key;
    struct buffer stored; /* its bytes from `stored_at`, as last read */
    uint32_t stored_at;
    uint64_t bytes_read;
};

/*
 * Loads the block at a place. If it has to read, it reads on up to the offset `read_until`, for
 * the blocks that will be asked for next. ERROR_DAMAGED if the block is beyond mending.
 */
bool block_loader_load(struct block_loader *loader, const struct chunk_place *place,
                       uint32_t read_until, struct block *block, struct error *err);

/* Whether the block came with an earlier read, so that loading it needs none. */
bool block_loader_holds(const struct block_loader *loader, const struct chunk_place *place);

/* Has a disk start on the block at a place, which is about to be loaded. For any thread. */
void block_prefetch(const struct chunk_store *store, const struct chunk_place *place);

void block_loader_free(struct block_loader *loader);

#endif
