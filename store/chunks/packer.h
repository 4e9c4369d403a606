/*
 * From blocks to durable containers. Threads compress, seal and verify each block, and others
 * store the containers that fill up, so that the cores do not wait for the storage.
 */
#ifndef STORE_CHUNKS_PACKER_H
#define STORE_CHUNKS_PACKER_H

#include "store/chunks/chunk_store.h"
#include "store/chunks/writer_options.h"

/* The chunks of one block, before compression. Their `data` is not set. */
struct raw_block {
    enum chunk_kind kind;
    struct buffer bytes;
    struct chunk *chunks;
    size_t chunk_count;
    size_t chunk_capacity;
    bool holds_deltas; /* then the chunks are steps, and the next three are set */
    struct delta *deltas;
    size_t delta_capacity;
    uint32_t checksum_sum;
    struct raw_block *next_spare;
};

/* Stands in for the ID, which steps cannot be held to without their bases. */
uint32_t packer_checksum(const struct chunk *steps, const struct delta *delta);

struct packer;

bool packer_new(const struct chunk_store *store, const struct writer_options *options,
                struct packer **out, struct error *err);
void packer_free(struct packer *packer);

/* Lends an empty block, which goes back by one of the two calls below. */
bool packer_lend(struct packer *packer, enum chunk_kind kind, bool holds_deltas,
                 struct raw_block **out, struct error *err);

/* Always takes the block. Waits while the threads are behind. */
bool packer_submit(struct packer *packer, struct raw_block *block, struct error *err);
void packer_take_back(struct packer *packer, struct raw_block *block);

/* Returns when every block that was submitted is durable. */
bool packer_flush(struct packer *packer, struct error *err);

uint64_t packer_bytes_stored(struct packer *packer);

#endif
