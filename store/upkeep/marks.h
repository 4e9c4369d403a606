/* A set of stored chunks, at one bit each. For one thread at a time. */
#ifndef STORE_UPKEEP_MARKS_H
#define STORE_UPKEEP_MARKS_H

#include "store/format/manifest.h"

struct chunk_marks;
struct chunk_store;

bool chunk_marks_new(struct chunk_marks **out, struct error *err);
void chunk_marks_free(struct chunk_marks *marks);

bool chunk_marks_has(const struct chunk_marks *marks, const struct chunk_place *place);

/* Both do nothing if that is so already. */
bool chunk_marks_add(struct chunk_marks *marks, const struct chunk_place *place, struct error *err);
void chunk_marks_remove(struct chunk_marks *marks, const struct chunk_place *place);

/* Whether it was marked, but only as the base of a delta. */
bool chunk_marks_has_as_base(const struct chunk_marks *marks, const struct chunk_place *place);

/* Marks a chunk that locate_intact gave with the same `lost`, and its bases if it is a delta. */
bool chunk_marks_add_needed(struct chunk_marks *marks, const struct chunk_store *store,
                            const struct chunk_marks *lost, enum chunk_kind kind,
                            const struct chunk_place *place, struct error *err);

/* The marked copy of each base that a chunk has. ERROR_DAMAGED if one has none. */
bool chunk_marks_find_bases(const struct chunk_marks *marks, const struct chunk_store *store,
                            const struct chunk_place *place,
                            struct chunk_place bases[DELTA_MAX_BASES], size_t *count,
                            struct error *err);

struct marked {
    uint64_t chunks;
    uint64_t bytes; /* before compression; of a delta, only the steps count */
    uint64_t deltas;
};

struct marked chunk_marks_in(const struct chunk_marks *marks, uint32_t container);
struct marked chunk_marks_total(const struct chunk_marks *marks);

/* An estimate of what the marked chunks take in the repository, with their share of parity. */
uint64_t chunk_marks_footprint(const struct chunk_marks *marks, const struct chunk_store *store);

/* Like gate_locate, but prefers a whole copy, and passes over any in `lost`, which may be NULL. */
bool locate_intact(const struct chunk_store *store, const struct chunk_marks *lost,
                   enum chunk_kind kind, const struct chunk_id *id, struct chunk_place *place,
                   struct error *err);

#endif
