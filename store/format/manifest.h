/* A manifest: the blocks of one container, and the chunks in each. */
#ifndef STORE_FORMAT_MANIFEST_H
#define STORE_FORMAT_MANIFEST_H

#include "base/buffer.h"
#include "store/format/delta.h"

/* The format's limits. What a writer aims for is well below them. */
enum {
    CONTAINER_MAX_SIZE = 64 << 20,
    CONTAINER_CHUNK_BITS = 20,
    CONTAINER_MAX_CHUNKS = 1 << CONTAINER_CHUNK_BITS,
    BLOCK_MAX_SIZE = 16 << 20, /* unpacked */
};

/* Where a chunk lies. Valid while the store is open. */
struct chunk_place {
    uint32_t container;  /* a number that this process gave it */
    uint32_t index;      /* of the chunk in the container; storage order is (container, index) */
    uint32_t block;      /* where its block begins in the container */
    uint32_t block_size; /* as stored */
    uint32_t offset;     /* of the chunk in the unpacked block */
    uint32_t length;
    uint32_t delta_size; /* of the steps that stand for it in the block; 0 if it is whole */
};

static inline uint32_t place_stored_length(const struct chunk_place *place)
{
    return place->delta_size ? place->delta_size : place->length;
}

#define NO_DELTAS UINT32_MAX

struct manifest_block {
    uint32_t offset; /* of its frame in the container */
    uint32_t size;   /* of its frame */
    uint32_t first_chunk;
    uint32_t chunk_count;
    uint32_t first_delta; /* NO_DELTAS if its chunks are whole */
};

struct manifest_chunk {
    struct chunk_id id;
    uint32_t end; /* in the unpacked block */
};

/* Starts zeroed. */
struct manifest {
    struct manifest_block *blocks; /* by offset */
    size_t block_count;
    size_t block_capacity;
    struct manifest_chunk *chunks;
    size_t chunk_count;
    size_t chunk_capacity;
    struct delta *deltas;
    size_t delta_count;
    size_t delta_capacity;
    uint64_t chunk_bytes;   /* of a delta, only the steps count */
    uint64_t delta_savings; /* the bytes that the deltas make, less their steps */
};

void manifest_free(struct manifest *manifest);

/* As in block_encode. */
bool manifest_add_block(struct manifest *manifest, uint32_t offset, uint32_t size,
                        const struct chunk *chunks, const struct delta *deltas, size_t count,
                        struct error *err);

/* The blocks must follow each other from offset 0. */
void manifest_encode(const struct manifest *manifest, struct buffer *out);

/* `out` starts zeroed, and is freed on failure. The blocks must end at or before `max_end`. */
bool manifest_decode(struct span encoded, uint32_t max_end, struct manifest *out,
                     struct error *err);

/* `container` is only passed on. */
struct chunk_place manifest_place(const struct manifest *manifest, uint32_t container,
                                  uint32_t index);

/* NULL for a chunk that is whole. */
const struct delta *manifest_delta(const struct manifest *manifest, uint32_t index);

#endif
