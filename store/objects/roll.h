/*
 * Which snapshots there are, held against those that this host has seen. One that has gone is lost,
 * unless a prune took it. Ours leave its marker, and then its name in the list of the pruned.
 * Release 1.0 leaves nothing, but its prune removes every marker that has no record. So writers
 * leave one such, the witness, and once that has gone, no absence before then counts as a loss.
 */
#ifndef STORE_OBJECTS_ROLL_H
#define STORE_OBJECTS_ROLL_H

#include "store/objects/vault.h"

/* Times are seconds since 1970, by the storage's clock. */
struct roll_entry {
    struct object_name name;
    int64_t stored;
    int64_t forgotten; /* if it is */
    bool is_forgotten;
    bool is_forgotten_here; /* by this host */
    bool is_settled;        /* both copies are there, so its backup will not take it back */
};

/* Starts zeroed. */
struct roll {
    struct roll_entry *entries; /* sorted by name */
    size_t count;
    struct object_names lost;
    int64_t time; /* of the listing; 0 unless the storage tells */
};

/* Brings this host's memory up to date. Needs no lock, but only under one is `lost` exact. */
bool roll_call(const struct vault *vault, struct roll *out, struct error *err);
void roll_free(struct roll *roll);

/* Leaves a witness if one is needed. For a writer, which holds the lock. */
void roll_keep_watch(const struct vault *vault);

/* Moves the names of the markers that have no record to the list. Needs exclusive access. */
bool roll_list_pruned(const struct vault *vault, struct error *err);

/* The storage's time, or one before it if nothing can be written there. */
bool roll_find_time(const struct vault *vault, const struct roll *roll, int64_t *now,
                    struct error *err);

static inline uint64_t roll_age(int64_t then, int64_t now)
{
    return now > then ? (uint64_t)now - (uint64_t)then : 0;
}

#endif
