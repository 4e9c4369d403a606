/*
 * Keeps a digest true to the containers. It is saved with a list of those that it covers; others
 * are replayed from the index when it is loaded, so a small backup need not save it. A digest that
 * fails is done without, and then every lookup goes on to the cache and the index.
 */
#ifndef STORE_LOOKUP_COVERAGE_H
#define STORE_LOOKUP_COVERAGE_H

#include "store/lookup/index.h"

/* Set the first four members, and zero the rest. */
struct coverage {
    struct digest_options options;
    const struct observer *observer;
    struct roster *roster;
    struct index *index;

    struct digest *digest; /* NULL until loaded, and after a failure */
    bool is_started;
    bool is_given_up;
    bool needs_rebuild;
    uint32_t next_part;
    uint64_t stale_keys;   /* of containers that went while nobody removed their keys */
    uint64_t unsaved_work; /* keys that the next load would have to read to catch up */
};

/*
 * Loads or rebuilds the digest if need be, and gives it the keys of every container, which must
 * all be indexed. Fails only as the index does.
 */
bool coverage_update(struct coverage *coverage, struct error *err);

/* For a new container. The digest may then need a rebuild, which coverage_update does. */
void coverage_add(struct coverage *coverage, uint32_t number, const struct manifest *manifest);

/* For a container that goes. Without its manifest, its keys stay until the next rebuild. */
void coverage_remove(struct coverage *coverage, uint32_t number, const struct manifest *manifest);

/* After removals. The digest may then need a rebuild. */
void coverage_compact(struct coverage *coverage);

void coverage_query(struct coverage *coverage, const uint64_t *keys, size_t count, bool *maybe);

struct digest_figures coverage_figures(const struct coverage *coverage);

/* Saves the digest if that spares the next load more work than it takes. */
void coverage_save(struct coverage *coverage);

void coverage_free(struct coverage *coverage);

#endif
