/* A set of stored chunks, at one bit each. For one thread at a time. */
#ifndef STORE_MARKS_H
#define STORE_MARKS_H

#include "store/reader.h"

struct chunk_marks;

bool chunk_marks_new(struct chunk_marks **out, struct error *err);
void chunk_marks_free(struct chunk_marks *marks);

bool chunk_marks_has(const struct chunk_marks *marks, const struct chunk_place *place);

/* Both do nothing if that is so already. */
bool chunk_marks_add(struct chunk_marks *marks, const struct chunk_place *place, struct error *err);
void chunk_marks_remove(struct chunk_marks *marks, const struct chunk_place *place);

struct marked {
    uint64_t chunks;
    uint64_t bytes; /* before compression */
};

struct marked chunk_marks_in(const struct chunk_marks *marks, uint32_t container);

/* An estimate of what the marked chunks take in the repository, with their share of parity. */
uint64_t chunk_marks_stored_bytes(const struct chunk_marks *marks, struct store *store);

/* Like store_locate, but passes over the copies in `lost`, which may be NULL. */
bool store_locate_intact(struct store *store, const struct chunk_marks *lost, enum chunk_kind kind,
                         const struct chunk_id *id, struct chunk_place *place, struct error *err);

#endif
