/* The exact set of chunks that a writer has taken, and that are in no durable container yet. */
#ifndef STORE_LOOKUP_PENDING_H
#define STORE_LOOKUP_PENDING_H

#include "store/format/chunk.h"
#include "store/lookup/key_table.h"

/* Starts zeroed. */
struct pending {
    struct key_table table; /* a value counts into `slots` */
    union pending_slot *slots;
    size_t slot_count;
    size_t slot_capacity;
    uint32_t first_free; /* plus one; 0 if no slot is free */
};

void pending_free(struct pending *pending);
bool pending_has(const struct pending *pending, const struct chunk_id *id);
bool pending_add(struct pending *pending, const struct chunk_id *id, struct error *err);

/* Does nothing for an ID that is not there. */
void pending_remove(struct pending *pending, const struct chunk_id *id);

#endif
