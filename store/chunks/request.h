/* Reading many chunks at once. */
#ifndef STORE_CHUNKS_REQUEST_H
#define STORE_CHUNKS_REQUEST_H

#include "store/format/manifest.h"

struct chunk_request {
    struct chunk_id id;
    struct chunk_place place;
};

/*
 * Gets requests `first` to `first + count - 1`, which lie in one block. chunks[i].data is NULL for
 * one that is damaged. Of a delta it gets the steps, as they are stored. The bytes last until it
 * returns. It must not use the reader.
 */
typedef bool chunk_receiver(void *context, size_t first, const struct chunk *chunks, size_t count,
                            struct error *err);

#endif
