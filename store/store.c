#include "store/private/store.h"

#include <stdlib.h>

#include "base/array.h"
#include "base/pool.h"
#include "store/location.h"
#include "store/lookup/gate.h"
#include "store/private/keys.h"
#include "store/private/lock.h"
#include "store/private/mender.h"
#include "store/private/mirror.h"
#include "store/private/state.h"
#include "store/private/twin.h"

bool store_new(const struct store_options *options, struct store **out, struct error *err)
{
    const struct backend_options backend = {options->upload_limit, options->download_limit,
                                            options->observer};
    struct store *store = calloc(1, sizeof *store);

    if (!store)
        return fail_memory(err);
    store->options = *options;
    store->options.location = NULL;
    store->options.cache_directory = NULL;
    if (options->threads == 0)
        store->options.threads = pool_core_count();
    if ((options->cache_directory &&
         !((store->cache_directory = strdup(options->cache_directory)) || fail_memory(err))) ||
        !backend_open(options->location, &backend, &store->backend, err)) {
        store_close(store);
        return false;
    }
    *out = store;
    return true;
}

bool store_holds_backups(const struct store *store, bool *holds, struct error *err)
{
    struct object_names names = {0};
    const bool ok = twin_list(store->backend, FOLDER_SNAPSHOTS, &names, err) &&
                    twin_list(store->backend, FOLDER_META, &names, err) &&
                    twin_list(store->backend, FOLDER_DATA, &names, err);

    *holds = names.count != 0;
    object_names_free(&names);
    return ok;
}

static bool parse_config_header(void *context, struct span object, struct error *err)
{
    struct store *store = context;

    return config_read_header(object, &store->sealer, err);
}

static bool parse_config(void *context, struct span object, struct error *err)
{
    struct store *store = context;

    return config_unseal(&store->sealer, object, &store->config, err);
}

static bool get_config(struct store *store, twin_parser *parse, struct error *err)
{
    const struct twin twin = {store->backend, PATH_CONFIG, CONFIG_MAX_SIZE, parse, store};

    return twin_get(&twin, store->options.observer, &store->config_object, err);
}

static bool find_config(struct store *store, struct error *err)
{
    const char *location = store->backend->location;
    struct error cause = {0};
    bool holds_backups;

    if (get_config(store, parse_config_header, &cause))
        return true;
    if (cause.code != ERROR_ABSENT && cause.code != ERROR_DAMAGED)
        return fail_with(err, &cause);
    if (!store_holds_backups(store, &holds_backups, err))
        return false;
    if (holds_backups)
        return fail(err, ERROR_DAMAGED,
                    "the repository at %s has lost its configuration (%s); bring back the file "
                    "'config' from a copy",
                    location, cause.message);
    if (cause.code == ERROR_DAMAGED)
        return fail(err, ERROR_DAMAGED, "%s is no repository, or a damaged one: %s", location,
                    cause.message);
    return fail(err, ERROR_NO_REPOSITORY, "there is no repository at %s", location);
}

bool store_open(const struct store_options *options, struct store **out, struct error *err)
{
    struct store *store;

    if (!store_new(options, &store, err))
        return false;
    if (!find_config(store, err) || !keys_load(store, err) || !state_open(store, err)) {
        store_close(store);
        return false;
    }
    *out = store;
    return true;
}

bool store_unlock(struct store *store, const char *password, struct error *err)
{
    struct error ignored = {0};

    /* The copy whose header was sound may still be damaged further on. */
    store->is_unlocked = keys_unlock(store, password, err) &&
                         (parse_config(store, buffer_span(&store->config_object), &ignored) ||
                          get_config(store, parse_config, err));
    if (store->is_unlocked)
        state_remember_password(store);
    return store->is_unlocked;
}

static bool knows_write_features(const struct repository_config *config, struct error *err)
{
    return config->unknown_write_feature[0] == '\0' ||
           fail(err, ERROR_UNSUPPORTED,
                "changing the repository needs the feature \"%s\", which this dedupbak lacks; "
                "install a newer release",
                config->unknown_write_feature);
}

bool store_may_write(const struct store *store, struct error *err)
{
    return knows_write_features(&store->config, err);
}

static bool parse_features(void *context, struct span object, struct error *err)
{
    const struct store *store = context;
    struct repository_config config;
    const bool ok =
        config_unseal(&store->sealer, object, &config, err) && knows_write_features(&config, err);

    crypto_wipe(&config, sizeof config);
    return ok;
}

bool store_may_still_write(struct store *store, struct error *err)
{
    const struct twin twin = {store->backend, PATH_CONFIG, CONFIG_MAX_SIZE, parse_features, store};
    struct buffer object = {0};
    /* No observer, since a damaged copy was warned of when the store opened. */
    const bool ok = twin_get(&twin, NULL, &object, err);

    buffer_free(&object);
    return ok;
}

bool store_attach(struct store *store, enum store_access access, struct error *err)
{
    store->access = access;
    return (access == STORE_READ || store_may_write(store, err)) &&
           store_lock_take(store, access, store->options.wait_seconds, &store->lock, err) &&
           (access == STORE_READ || store_may_still_write(store, err)) &&
           mender_new(store, &store->mender, err) && gate_new(store, &store->gate, err);
}

bool store_refresh(struct store *store, struct error *err)
{
    return gate_refresh(store->gate, err);
}

void store_close(struct store *store)
{
    if (!store)
        return;
    if (store->gate)
        mirror_trim(store);
    gate_free(store->gate);
    mender_free(store->mender);
    store_lock_release(store->lock);
    backend_free(store->backend);
    buffer_free(&store->config_object);
    crypto_wipe(store->slots, store->slot_capacity * sizeof *store->slots);
    free(store->slots);
    free(store->state_directory);
    free(store->cache_directory);
    crypto_wipe(store, sizeof *store);
    free(store);
}

const char *store_location(const struct store *store)
{
    return store->backend->location;
}

const struct object_name *store_id(const struct store *store)
{
    return &store->sealer.repository;
}

const char *store_local_directory(const struct store *store)
{
    return store->backend->directory;
}

const char *store_state_directory(const struct store *store)
{
    return store->state_directory;
}

const struct observer *store_observer(const struct store *store)
{
    return store->options.observer;
}

unsigned store_threads(const struct store *store)
{
    return store->options.threads;
}

unsigned store_parallel_reads(const struct store *store)
{
    return store->backend->directory ? store->options.threads
                                     : MAX(store->options.threads, store->backend->parallelism);
}

const struct store_settings *store_settings(const struct store *store)
{
    return &store->config.settings;
}

bool store_is_sibling(const struct store *store, const struct store *other)
{
    /* Whoever has the ID keys took the chunker with them. */
    return memcmp(store->config.id_keys, other->config.id_keys, sizeof store->config.id_keys) == 0;
}
