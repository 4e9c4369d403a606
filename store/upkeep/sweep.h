/* Gives back the space of the chunks that are not live: a plan, and then its execution. */
#ifndef STORE_UPKEEP_SWEEP_H
#define STORE_UPKEEP_SWEEP_H

#include "store/upkeep/marks.h"

/* Bytes are as stored, with parity. Those of parts of containers are estimates. */
struct sweep_figures {
    uint64_t containers;
    uint64_t containers_removed; /* wholly dead */
    uint64_t containers_repacked;
    uint64_t containers_spared; /* for snapshots that arrived meanwhile */
    uint64_t chunks_removed;
    uint64_t stored_bytes; /* of all containers, before */
    uint64_t bytes_to_move;
    uint64_t bytes_freed;   /* exact once executed */
    uint64_t unused_bytes;  /* that remain afterwards */
    uint64_t prepaid_bytes; /* of those: in containers that are billed for some time yet */
    bool is_overtaken;      /* it failed as another removed containers; a new plan may succeed */
};

struct store_lock;
struct sweep;

/* Borrows the marks. Refuses if a container's manifest is damaged, as it might hide live chunks. */
bool sweep_new(const struct chunk_store *store, struct store_lock *lock,
               const struct chunk_marks *live, double max_unused_percent, struct sweep **out,
               struct error *err);

struct sweep_referee {
    /*
     * Adds to the live marks what the snapshots need that have arrived since the last call. With
     * `is_alone` no more can arrive, and removals follow unless it fails.
     */
    bool (*catch_up)(void *context, bool is_alone, struct error *err);
    void *context;
};

/*
 * Shares the lock while it repacks, has it alone to remove, and lets it go at the end. Safe to stop
 * at any point: a container goes only when its live chunks are durable in another. `is_cramped`
 * says that the storage is nearly full, which only a local disk tells by itself.
 */
bool sweep_execute(struct sweep *sweep, const struct sweep_referee *referee, bool is_cramped,
                   struct error *err);

const struct sweep_figures *sweep_figures(const struct sweep *sweep);
void sweep_free(struct sweep *sweep);

#endif
