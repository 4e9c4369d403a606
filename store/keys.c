#include "store/keys.h"

#include "store/parts.h"

bool store_keys_list(const struct store *store, struct key_info **keys, size_t *count,
                     struct error *err)
{
    return keyring_list(store->keyring, keys, count, err);
}

bool store_key_add(struct store *store, const char *password, struct object_name *name,
                   struct error *err)
{
    return keyring_add(store->keyring, password, false, name, err);
}

bool store_key_change(struct store *store, const char *password, struct object_name *name,
                      struct error *err)
{
    return keyring_add(store->keyring, password, true, name, err);
}

bool store_key_remove(struct store *store, const struct object_name *name, struct error *err)
{
    struct store_lock *turn = NULL;
    const bool ok =
        store_take_lock(store, CLAIM_KEYS, &turn, err) && keyring_remove(store->keyring, name, err);

    store_lock_release(turn);
    return ok;
}
