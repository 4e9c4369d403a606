/*
 * The bytes of a container: a frame for each block, padding, the manifest and a trailer. Each part
 * is sealed on its own, and bound to its role and its position.
 */
#ifndef STORE_FORMAT_CONTAINER_H
#define STORE_FORMAT_CONTAINER_H

#include "store/format/envelope.h"
#include "store/format/manifest.h"

enum {
    SEALED_LENGTH_SIZE = 4 + TAG_SIZE, /* begins each frame, and is the trailer */
    FRAME_OVERHEAD = SEALED_LENGTH_SIZE + TAG_SIZE,
    /* So that the search for the frame after a damaged one has few places to try. */
    FRAME_ALIGNMENT = 64,
    /* Exact sizes would tell where chunks were cut, and so reveal the chunker's polynomial. */
    CONTAINER_ALIGNMENT = 64 << 10,
    CONTAINER_FINE_ALIGNMENT = 4 << 10,
};

/* A container as a listing shows it. */
struct container_ref {
    struct object_name name;
    enum chunk_kind kind;
    uint64_t size;
    int64_t modified;  /* only to keep containers in about the order in which they were written */
    uint64_t revision; /* as in backend_object; 0 until it was listed */
    uint32_t chunk_count; /* if an index has told, to guess the size of the manifest by; else 0 */
};

/* Starts zeroed. */
struct container_refs {
    struct container_ref *items;
    size_t count;
    size_t capacity;
};

bool container_key(const struct sealer *sealer, const struct container_ref *ref,
                   struct cipher_key *key, struct error *err);

static inline size_t frame_size_of(size_t block_length)
{
    return (block_length + FRAME_OVERHEAD + FRAME_ALIGNMENT - 1) / FRAME_ALIGNMENT *
           FRAME_ALIGNMENT;
}

/* Pads `block`, and writes frame_size_of its length to `frame`, which will lie at `offset`. */
bool container_seal_frame(const struct cipher_key *key, uint32_t offset, struct buffer *block,
                          uint8_t *frame, struct error *err);

/* The size of the frame at the start of `rest`, which lies at `offset`. */
bool container_frame_size(const struct cipher_key *key, uint32_t offset, struct span rest,
                          uint32_t *size, struct error *err);

/* Replaces the content of `block`. */
bool container_open_frame(const struct cipher_key *key, uint32_t offset, struct span frame,
                          struct buffer *block, struct error *err);

/* Completes a container that holds its frames. */
bool container_seal_tail(const struct cipher_key *key, const struct manifest *manifest,
                         size_t alignment, struct buffer *container, struct error *err);

/* `tail` is the last bytes of a container of `size` bytes. Gives how many the manifest needs. */
bool container_tail_size(const struct cipher_key *key, uint64_t size, struct span tail,
                         size_t *needed, struct error *err);

/* `out` starts zeroed. */
bool container_open_manifest(const struct cipher_key *key, uint64_t size, struct span tail,
                             struct manifest *out, struct error *err);

/* The one part of a whole container that no reader needs. */
bool container_check_padding(const struct cipher_key *key, struct span container,
                             const struct manifest *manifest, struct error *err);

#endif
