/* Snapshot records, which are only bytes to the store. They need it unlocked, not attached. */
#ifndef STORE_RECORDS_H
#define STORE_RECORDS_H

#include "store/objects/roll.h"
#include "store/store.h"

/* Both come sorted, and either may be NULL. `forgotten` gets those that are not yet pruned. */
bool store_records_list(struct store *store, struct object_names *live,
                        struct object_names *forgotten, struct error *err);

/* The same in full, with those that are lost. Free it whether or not this succeeds. */
bool store_records_roll(struct store *store, struct roll *out, struct error *err);

/* The time by the storage's clock, for the roll's times; or an earlier one. */
bool store_records_time(struct store *store, const struct roll *roll, int64_t *now,
                        struct error *err);

struct record_age {
    struct object_name name;
    uint64_t seconds; /* since it was stored, by the storage's clock */
};

struct record_ages {
    struct record_age *items; /* sorted by name; the caller frees them */
    size_t count;
};

bool store_records_ages(struct store *store, struct record_ages *live, struct error *err);

/* Replaces the content of `record`. Any thread may call this. */
bool store_record_read(struct store *store, const struct object_name *name, struct buffer *record,
                       struct error *err);

/* Needs no free space on a disk, but a bucket at its quota refuses. */
bool store_record_forget(struct store *store, const struct object_name *name, struct error *err);

/*
 * For a process that will prune next: from now on, a marker for which there is no room is
 * postponed, and store_records_roll alone knows of it. Write those once there is room.
 */
void store_records_expect_prune(struct store *store);
bool store_records_mark_postponed(struct store *store, struct error *err);

/* Takes lost snapshots for forgotten, on every host. */
bool store_records_accept_loss(struct store *store, const struct object_names *lost,
                               struct error *err);

/* Undoes a forget. Needs the store attached, so that no prune runs meanwhile. */
bool store_record_recall(struct store *store, const struct object_name *name, struct error *err);

/* Removes a forgotten record for good, but not its marker. Needs exclusive access. */
bool store_record_purge(struct store *store, const struct object_name *name, struct error *err);

#endif
