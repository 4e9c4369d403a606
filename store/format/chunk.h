/* Chunks and their IDs. */
#ifndef STORE_FORMAT_CHUNK_H
#define STORE_FORMAT_CHUNK_H

#include <string.h>

#include "base/endian.h"
#include "base/mac.h"

/* Each kind has its own ID key and its own containers, so a file cannot pass for a directory. */
enum chunk_kind {
    CHUNK_DATA, /* the content of files */
    CHUNK_META, /* directory listings and recipe nodes */
    CHUNK_KINDS,
};

struct chunk_id {
    uint8_t bytes[MAC_SIZE];
};

struct chunk {
    struct chunk_id id;
    uint32_t length; /* 1 to CHUNK_MAX_SIZE */
    const uint8_t *data;
};

static inline bool chunk_id_equal(const struct chunk_id *left, const struct chunk_id *right)
{
    return memcmp(left->bytes, right->bytes, sizeof left->bytes) == 0;
}

/* What the digest, the index and hash tables know a chunk by. */
static inline uint64_t chunk_id_key(const struct chunk_id *id)
{
    return load_u64(id->bytes);
}

/* What IDs are computed under. */
struct chunk_id_keys {
    uint8_t of_kind[CHUNK_KINDS][MAC_KEY_SIZE];
};

/* Computes IDs under a repository's keys. For one thread at a time. */
struct chunk_hasher;

bool chunk_hasher_new(const struct chunk_id_keys *keys, struct chunk_hasher **out,
                      struct error *err);
void chunk_hasher_free(struct chunk_hasher *hasher);

/* Sets each chunk's ID. Many chunks in one call are faster than one a call. */
bool chunk_hasher_run(struct chunk_hasher *hasher, enum chunk_kind kind, struct chunk *chunks,
                      size_t count, struct error *err);

#endif
