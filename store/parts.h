/* The parts of a store, for the files beside this one, which wire them together. */
#ifndef STORE_PARTS_H
#define STORE_PARTS_H

#include "store/chunks/chunk_store.h"
#include "store/lock/lock.h"
#include "store/objects/keyring.h"
#include "store/store.h"

struct store {
    struct store_options options; /* its strings are not kept */
    struct vault vault;
    struct local_state *state;
    char *mirror; /* or NULL */
    struct keyring *keyring;
    struct shelf shelf;
    bool expects_prune;
    struct object_names unmarked; /* forgotten, with no room for a marker; sorted */

    /* Set by store_attach. */
    struct store_lock *turn; /* a prune's, or NULL */
    struct store_lock *lock;
    struct chunk_store chunks;
};

/* A store with its back end and nothing else, which store_close frees. */
bool store_new(const struct store_options *options, struct store **out, struct error *err);

/* Once the vault knows which repository it is: opens local state, and an empty keyring. */
bool store_settle_in(struct store *store, const struct store_options *options, struct error *err);

/* Needs the store unlocked. */
bool store_take_lock(const struct store *store, enum claim claim, struct store_lock **out,
                     struct error *err);

#endif
