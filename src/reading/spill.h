/*
 * Chunks that wait in a temporary file, because they came with a block long before their turn and
 * memory is spent. They are sealed under a key that never leaves this process.
 */
#ifndef SRC_READING_SPILL_H
#define SRC_READING_SPILL_H

#include "base/crypto.h"

/* Starts zeroed. */
struct spill {
    bool has_tried;
    bool is_open;
    int fd;
    struct cipher_key key;
    uint64_t allocated;
    uint64_t end; /* no offset is used twice, since it is the nonce */
    uint64_t held;
};

void spill_close(struct spill *spill);

/* What chunks of this many bytes take in the file. */
static inline size_t spill_size(size_t bytes, size_t chunk_count)
{
    return bytes + chunk_count * TAG_SIZE;
}

/* These two are for one thread. Reserving gives false, and no error, if there is no room. */
bool spill_reserve(struct spill *spill, size_t size, uint64_t *offset);
void spill_release(struct spill *spill, uint64_t offset, size_t size);

/* One chunk within reserved room, through the caller's `scratch`. Any thread may call these. */
bool spill_put(const struct spill *spill, uint64_t offset, struct span chunk,
               struct buffer *scratch, struct error *err);
bool spill_get(const struct spill *spill, uint64_t offset, uint8_t *chunk, size_t length,
               struct buffer *scratch, struct error *err);

#endif
