/*
 * The storage, with what it takes to seal and unseal its objects. It is opened in two steps, since
 * the key to the configuration is derived in between.
 */
#ifndef STORE_OBJECTS_VAULT_H
#define STORE_OBJECTS_VAULT_H

#include "store/backend/backend.h"
#include "store/format/config.h"
#include "store/format/layout.h"
#include "store/state/state.h"

/* Set the first four members, which it borrows, and zero the rest. */
struct vault {
    struct backend *backend;
    const struct observer *observer;
    const struct local_state *state;
    const char *mirror; /* the folder of mirror.h, or NULL */

    struct buffer config_object;
    struct sealer sealer;
    struct repository_config config;
};

/* Reads the configuration's header into the sealer. ERROR_NO_REPOSITORY if there is none. */
bool vault_find(struct vault *vault, struct error *err);

/* Once the sealer has its secret: reads the rest. */
bool vault_unseal(struct vault *vault, struct error *err);

/* Reads it again. No other thread may use the vault meanwhile. */
bool vault_reload(struct vault *vault, struct error *err);

/* Whether release 1.0 can still change the repository. */
static inline bool vault_admits_release_1(const struct vault *vault)
{
    return vault->config.settings.features == 0;
}

/* Wipes the keys. */
void vault_close(struct vault *vault);

/* Whether there are snapshots or containers at the location, with or without a configuration. */
bool vault_holds_backups(const struct vault *vault, bool *holds, struct error *err);

/* Fails by name if writing needs a feature that this release lacks. */
bool vault_may_write(const struct vault *vault, struct error *err);

/* Likewise, by the configuration as it is stored now: it may change until the lock is held. */
bool vault_may_still_write(const struct vault *vault, struct error *err);

#endif
