/* Key slots: each holds the master key under one password. All need the store unlocked. */
#ifndef STORE_KEYS_H
#define STORE_KEYS_H

#include "store/format/key_slot.h"
#include "store/store.h"

/* Oldest first. The caller frees the array. */
bool store_keys_list(const struct store *store, struct key_info **keys, size_t *count,
                     struct error *err);

/* A repository's first password replaces the slot that held its master key in the clear. */
bool store_key_add(struct store *store, const char *password, struct object_name *name,
                   struct error *err);

/* Adds a slot, and then removes the current one. */
bool store_key_change(struct store *store, const char *password, struct object_name *name,
                      struct error *err);

/* Refuses the current slot, so that a password that is known to work remains. Takes turns. */
bool store_key_remove(struct store *store, const struct object_name *name, struct error *err);

#endif
