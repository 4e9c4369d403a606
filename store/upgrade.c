/* Turning features on, which is the one change that a configuration ever sees. */
#include "store/objects/twin.h"
#include "store/parts.h"

unsigned store_missing_features(const struct store *store)
{
    const struct store_settings *settings = store_settings(store);
    /* In format 2, the lack of large chunks was chosen at `init`. */
    const unsigned offered =
        settings->features ? FEATURE_DELTAS : features_suiting(&settings->chunker);

    return offered & ~settings->features;
}

/*
 * The second copy goes first. Nobody reads that while the first is sound, so a feature is never
 * in use while a copy that lacks it could take over.
 */
static bool replace_config(struct store *store, struct span object, struct error *err)
{
    struct backend *backend = store->vault.backend;

    return store_lock_confirm(store->lock, err) &&
           backend_put(backend, twin_copy_path(PATH_CONFIG).text, object, err) &&
           store_lock_confirm(store->lock, err) && backend_put(backend, PATH_CONFIG, object, err);
}

bool store_upgrade(struct store *store, unsigned wanted, unsigned *added, struct error *err)
{
    struct vault *vault = &store->vault;
    struct buffer object = {0};

    /* Another upgrade may have had the lock first. */
    if (!vault_reload(vault, err))
        return false;
    *added = store_missing_features(store) & wanted;

    const bool ok =
        *added == 0 || (config_add_features(&vault->sealer, buffer_span(&vault->config_object),
                                            *added, &object, err) &&
                        config_unseal(&vault->sealer, buffer_span(&object), &vault->config, err) &&
                        replace_config(store, buffer_span(&object), err));
    buffer_free(&object);
    return ok;
}
