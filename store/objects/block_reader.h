/* Opens the blocks of a container that is whole in memory, and computes their chunks' IDs. */
#ifndef STORE_OBJECTS_BLOCK_READER_H
#define STORE_OBJECTS_BLOCK_READER_H

#include "store/format/block.h"
#include "store/format/container.h"
#include "store/objects/vault.h"

/* Starts zeroed. For one thread, and any number of containers in turn. */
struct block_reader {
    enum chunk_kind kind;
    struct cipher_key key;
    struct compressor *compressor;
    struct chunk_hasher *hasher;
    struct block block;
    struct chunk *chunks; /* block.chunk_count of them */
    size_t chunk_capacity;
    struct delta *deltas; /* likewise, in a block of deltas, whose IDs are those that it states */
    size_t delta_capacity;
};

static inline const struct delta *block_reader_deltas(const struct block_reader *reader)
{
    return reader->block.deltas.length ? reader->deltas : NULL;
}

bool block_reader_begin(struct block_reader *reader, const struct vault *vault,
                        const struct container_ref *ref, struct error *err);

/* Sets `block` and `chunks` from the frame of this size and offset. */
bool block_reader_read(struct block_reader *reader, struct span container, uint32_t offset,
                       uint32_t size, struct error *err);

/* Makes a manifest of the blocks that can still be found and read. `out` starts zeroed. */
bool block_reader_salvage(struct block_reader *reader, struct span container, struct manifest *out,
                          struct error *err);

void block_reader_free(struct block_reader *reader);

#endif
