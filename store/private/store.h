/* What the files of the store share. */
#ifndef STORE_PRIVATE_STORE_H
#define STORE_PRIVATE_STORE_H

#include "store/backend/backend.h"
#include "store/format/config.h"
#include "store/format/key_slot.h"
#include "store/format/layout.h"
#include "store/store.h"

struct store {
    /* Set by store_open. Of `options`, the strings are not kept. */
    struct store_options options;
    struct backend *backend;
    char *cache_directory; /* or NULL */
    char *state_directory; /* or NULL */
    struct buffer config_object;
    struct key_slot *slots; /* oldest first */
    size_t slot_count;
    size_t slot_capacity;
    struct sealer sealer; /* its secret is set by store_unlock */

    /* Set by store_unlock. */
    bool is_unlocked;
    struct repository_config config;

    /* Set by store_attach. */
    enum store_access access;
    struct store_lock *lock;
    struct gate *gate;
    struct mender *mender;
};

/* A store with its back end and nothing else, which store_close frees. */
bool store_new(const struct store_options *options, struct store **out, struct error *err);

/* Whether there are snapshots or containers at the location, with or without a configuration. */
bool store_holds_backups(const struct store *store, bool *holds, struct error *err);

/* Fails by name if writing needs a feature that this release lacks. */
bool store_may_write(const struct store *store, struct error *err);

/* Likewise, by the configuration as it is stored now: it may change until the lock is held. */
bool store_may_still_write(struct store *store, struct error *err);

#endif
