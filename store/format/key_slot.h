/* A key slot: the master key, sealed under a password, or under a key of zeros if there is none. */
#ifndef STORE_FORMAT_KEY_SLOT_H
#define STORE_FORMAT_KEY_SLOT_H

#include "store/format/envelope.h"

enum {
    KEY_SLOT_SIZE = 576,
    KEY_SLOT_MAX_COUNT = 64,
};

struct key_info {
    struct object_name name;
    bool has_password;
    bool is_unknown; /* a later release derived its key in a way that this one lacks */
    bool is_current; /* it unlocked this store */
    int64_t created; /* seconds since 1970 */
    struct scrypt_cost cost;
};

struct key_slot {
    struct key_info info;
    struct object_name repository;
    uint8_t bytes[KEY_SLOT_SIZE];
};

/* Under a new name. `password` may be NULL. */
bool key_slot_make(const struct sealer *master, const char *password, int64_t now,
                   struct key_slot *slot, struct error *err);

/* Needs no key. ERROR_DAMAGED for a wrong checksum, or a cost beyond the limits. */
bool key_slot_parse(const struct object_name *name, struct span object, struct key_slot *slot,
                    struct error *err);

/* Sets the secret of `master`, whose other members are set. ERROR_PASSWORD if it does not open. */
bool key_slot_open(const struct key_slot *slot, const char *password, struct sealer *master,
                   struct error *err);

#endif
