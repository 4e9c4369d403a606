/* A repository's key slots. store/keys.h has the contracts of changing them. */
#ifndef STORE_OBJECTS_KEYRING_H
#define STORE_OBJECTS_KEYRING_H

#include "store/format/key_slot.h"
#include "store/objects/vault.h"

struct keyring;

/* Borrows the vault, and holds no slot yet. */
bool keyring_new(struct vault *vault, struct keyring **out, struct error *err);
void keyring_free(struct keyring *ring);

/* Reads the slots. Passes over damaged ones, and fails if none is left. */
bool keyring_load(struct keyring *ring, struct error *err);

/* Stores the first slot of a new repository. `password` may be NULL. */
bool keyring_begin(struct keyring *ring, const char *password, struct error *err);

bool keyring_has_password(const struct keyring *ring);

/* Sets the vault's master key from the first slot that opens. */
bool keyring_unlock(struct keyring *ring, const char *password, struct error *err);

bool keyring_list(const struct keyring *ring, struct key_info **keys, size_t *count,
                  struct error *err);
bool keyring_add(struct keyring *ring, const char *password, bool replaces_current,
                 struct object_name *name, struct error *err);
bool keyring_remove(struct keyring *ring, const struct object_name *name, struct error *err);

#endif
