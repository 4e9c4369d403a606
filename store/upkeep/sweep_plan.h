/* What the planning of a sweep leaves to its execution. */
#ifndef STORE_UPKEEP_SWEEP_PLAN_H
#define STORE_UPKEEP_SWEEP_PLAN_H

#include "store/chunks/chunk_store.h"
#include "store/upkeep/sweep.h"

enum fate {
    FATE_REMOVE,
    FATE_REPACK,
    FATE_KEEP,
};

struct sweep_item {
    uint32_t number;
    enum chunk_kind kind;
    enum fate fate;
    bool is_small;
    bool is_prepaid;
    int64_t modified;
    uint64_t size;
    uint64_t live_size;
    uint64_t dead_chunks;
    uint64_t chunks_moved;
    uint64_t chunks_confirmed; /* that were marked when their copies were last looked at */
};

struct sweep {
    const struct chunk_store *store;
    struct store_lock *lock;
    const struct chunk_marks *live;
    struct sweep_item *items; /* once planned, by fate, and then in the order for repacking */
    size_t count;
    struct sweep_figures figures;
};

#endif
