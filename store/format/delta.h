/*
 * A delta: a chunk stored as steps that insert bytes, or copy them from its bases. Those are
 * chunks of the same kind that are stored whole, and the steps see them end to end.
 */
#ifndef STORE_FORMAT_DELTA_H
#define STORE_FORMAT_DELTA_H

#include "base/cursor.h"
#include "store/format/chunk.h"

enum {
    DELTA_MAX_BASES = 3
};

/* What the steps need, and give. Unused bases are zeros. */
struct delta {
    uint32_t length; /* of the chunk */
    uint32_t base_count;
    struct chunk_id bases[DELTA_MAX_BASES];
};

void delta_encode(const struct delta *delta, struct buffer *out);
struct delta delta_decode(struct cursor *in);

/* Writes exactly `length` bytes. ERROR_DAMAGED if the steps are malformed, or give another number.
 */
bool delta_apply(struct span steps, struct span bases, uint8_t *out, size_t length,
                 struct error *err);

/* Starts zeroed. */
struct step_writer {
    struct buffer steps;
    size_t expected; /* where in the bases a copy would go on */
};

/* Appends a step. Only the last may copy nothing. */
void step_writer_put(struct step_writer *writer, struct span inserted, size_t from, size_t copied);

#endif
