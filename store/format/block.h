/*
 * A block: chunks that are compressed together. It states their lengths, so that it can be read
 * without its container's manifest. A block of deltas holds steps in their place, and states
 * their IDs and bases too.
 */
#ifndef STORE_FORMAT_BLOCK_H
#define STORE_FORMAT_BLOCK_H

#include "base/compress.h"
#include "store/format/delta.h"

/*
 * Replaces the content of `out`. `bytes` are those of the chunks, one after another. `deltas` has
 * one for each, or is NULL.
 */
bool block_encode(struct compressor *compressor, struct compression how, const struct chunk *chunks,
                  const struct delta *deltas, size_t count, struct span bytes, struct buffer *out,
                  struct error *err);

/* An unpacked block. It starts zeroed, and keeps its memory from one block to the next. */
struct block {
    struct buffer encoded; /* the caller fills this */
    struct buffer unpacked;
    struct span bytes;   /* of the chunks; points into one of the two buffers */
    struct span lengths; /* one varint a chunk */
    struct span deltas;  /* an ID and a delta for each chunk; empty if they are whole */
    size_t chunk_count;
};

/* Decodes `block->encoded`. */
bool block_decode(struct compressor *compressor, struct block *block, struct error *err);

/* Sets the data and length of `block->chunk_count` chunks. */
void block_split(const struct block *block, struct chunk *chunks);

/* For a block of deltas: sets those, and the chunks' IDs. */
void block_split_deltas(const struct block *block, struct chunk *chunks, struct delta *deltas);

void block_free(struct block *block);

#endif
