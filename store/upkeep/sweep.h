/*
 * Gives back the space of the chunks that are not live: a plan, and then its execution. The store
 * has exclusive access, unless the plan is all that is wanted.
 */
#ifndef STORE_UPKEEP_SWEEP_H
#define STORE_UPKEEP_SWEEP_H

#include "store/upkeep/marks.h"

/* Bytes are as stored, with parity. Those of parts of containers are estimates. */
struct sweep_figures {
    uint64_t containers;
    uint64_t containers_removed; /* wholly dead */
    uint64_t containers_repacked;
    uint64_t chunks_removed;
    uint64_t stored_bytes; /* of all containers, before */
    uint64_t bytes_to_move;
    uint64_t bytes_freed;  /* exact once executed */
    uint64_t unused_bytes; /* that remain afterwards */
};

struct store_lock;
struct sweep;

/* Borrows the marks. Refuses if a container's manifest is damaged, as it might hide live chunks. */
bool sweep_new(const struct chunk_store *store, struct store_lock *lock,
               const struct chunk_marks *live, double max_unused_percent, struct sweep **out,
               struct error *err);

/* Safe to stop at any point: a container goes only when its live chunks are durable in another. */
bool sweep_execute(struct sweep *sweep, struct error *err);

const struct sweep_figures *sweep_figures(const struct sweep *sweep);
void sweep_free(struct sweep *sweep);

#endif
