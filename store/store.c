#include "store/store.h"

#include <stdlib.h>

#include "base/array.h"
#include "base/pool.h"
#include "store/foreign.h"
#include "store/location.h"
#include "store/objects/container_io.h"
#include "store/objects/mirror.h"
#include "store/parts.h"
#include "store/upkeep/doubt.h"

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
    store->options.memory_directory = NULL;
    if (options->threads == 0)
        store->options.threads = pool_core_count();
    store->vault.observer = options->observer;
    store->shelf = SHELF_OF(&store->vault);
    if (!backend_open(options->location, &backend, &store->vault.backend, err)) {
        store_close(store);
        return false;
    }
    *out = store;
    return true;
}

bool store_settle_in(struct store *store, const struct store_options *options, struct error *err)
{
    const struct state_roots roots = {options->cache_directory, options->memory_directory};
    struct vault *vault = &store->vault;

    if (!state_open(roots, vault->backend->location, &vault->sealer.repository, &store->state, err))
        return false;
    vault->state = store->state;
    store->mirror = vault->backend->directory ? NULL : state_folder(store->state, "mirror");
    vault->mirror = store->mirror;
    return keyring_new(vault, &store->keyring, err);
}

static bool find_repository(struct vault *vault, struct error *err)
{
    struct error cause = {0};

    if (vault_find(vault, &cause))
        return true;
    if (cause.code == ERROR_DAMAGED || cause.code == ERROR_NO_REPOSITORY)
        (void)foreign_check_repository(vault->backend, err);
    return fail_with(err, &cause);
}

bool store_open(const struct store_options *options, struct store **out, struct error *err)
{
    struct store *store;

    if (!store_new(options, &store, err))
        return false;
    if (!find_repository(&store->vault, err) || !store_settle_in(store, options, err) ||
        !keyring_load(store->keyring, err)) {
        store_close(store);
        return false;
    }
    *out = store;
    return true;
}

bool store_has_password(const struct store *store)
{
    return keyring_has_password(store->keyring);
}

bool store_unlock(struct store *store, const char *password, struct error *err)
{
    if (!keyring_unlock(store->keyring, password, err) || !vault_unseal(&store->vault, err))
        return false;
    state_remember_password(store->state, store_has_password(store));
    return true;
}

static bool list_containers(void *context, bool is_relied_on, struct container_refs *out,
                            struct error *err)
{
    const struct vault *vault = context;
    struct backend *backend = vault->backend;

    return container_list(backend, out, err) && doubt_changed(vault, out, is_relied_on, err) &&
           (!is_relied_on || (backend_settle(backend, FOLDER_DATA, err) &&
                              backend_settle(backend, FOLDER_META, err)));
}

static bool load_manifest(void *vault, const struct container_ref *ref, struct manifest *out,
                          bool *is_damaged, struct error *err)
{
    return container_load_manifest(vault, ref, out, is_damaged, err);
}

static bool open_chunks(struct store *store, enum store_access access, struct error *err)
{
    const struct store_options *options = &store->options;
    const struct gate_options gate = {
        .source = {list_containers, load_manifest, &store->vault, store_parallel_reads(store),
                   options->observer},
        .shelf = &store->shelf,
        .state = store->state,
        .digest = options->digest ? options->digest : store_settings(store)->digest,
        .digest_memory = options->digest_memory,
        .is_for_writing = access != STORE_READ,
    };

    store->chunks = (struct chunk_store){.vault = &store->vault,
                                         .threads = options->threads,
                                         .parallel_reads = store_parallel_reads(store)};
    return mender_new(&store->vault, &store->chunks.mender, err) &&
           staging_new(store->vault.backend, &store->chunks.staging, err) &&
           gate_new(&gate, &store->chunks.gate, err) && doubt_damaged(&store->chunks, NULL, err);
}

bool store_take_lock(const struct store *store, enum claim claim, struct store_lock **out,
                     struct error *err)
{
    const struct vault *vault = &store->vault;
    const struct lock_options options = {
        .backend = vault->backend,
        .sealer = &vault->sealer,
        .observer = vault->observer,
        .state_directory = state_directory(store->state),
        .claim = claim,
        .frees_space = claim == CLAIM_REPACK || store->turn,
        .wait_seconds = store->options.wait_seconds,
    };

    return store_lock_take(&options, out, err);
}

bool store_attach(struct store *store, enum store_access access, struct error *err)
{
    static const enum claim claims[] = {[STORE_READ] = CLAIM_READ,
                                        [STORE_APPEND] = CLAIM_SHARED,
                                        [STORE_PRUNE] = CLAIM_SHARED,
                                        [STORE_EXCLUSIVE] = CLAIM_EXCLUSIVE};
    const struct vault *vault = &store->vault;

    state_tell_of_lacks(store->state, vault->observer,
                        access == STORE_APPEND ? NOTICE_WARNING : NOTICE_DETAIL);
    /* The turn comes first, since its holder cannot finish while another shares the lock. */
    return (access == STORE_READ || vault_may_write(vault, err)) &&
           (access != STORE_PRUNE || store_take_lock(store, CLAIM_REPACK, &store->turn, err)) &&
           store_take_lock(store, claims[access], &store->lock, err) &&
           (access == STORE_READ || vault_may_still_write(vault, err)) &&
           open_chunks(store, access, err);
}

bool store_refresh(struct store *store, struct error *err)
{
    return gate_refresh(store->chunks.gate, err);
}

void store_close(struct store *store)
{
    if (!store)
        return;
    if (store->chunks.gate)
        mirror_trim(store->mirror);
    gate_free(store->chunks.gate);
    shelf_unload(&store->shelf);
    staging_free(store->chunks.staging);
    mender_free(store->chunks.mender);
    store_lock_release(store->lock);
    store_lock_release(store->turn);
    object_names_free(&store->unmarked);
    keyring_free(store->keyring);
    backend_free(store->vault.backend);
    vault_close(&store->vault);
    free(store->mirror);
    state_free(store->state);
    free(store);
}

const char *store_location(const struct store *store)
{
    return store->vault.backend->location;
}

const struct object_name *store_id(const struct store *store)
{
    return &store->vault.sealer.repository;
}

const char *store_local_directory(const struct store *store)
{
    return store->vault.backend->directory;
}

const char *store_state_directory(const struct store *store)
{
    return state_directory(store->state);
}

const char *store_memory_root(const struct store *store)
{
    return state_memory_root(store->state);
}

const char *store_space_caveat(const struct store *store)
{
    return backend_space_caveat(store->vault.backend);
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
    return store->vault.backend->directory
               ? store->options.threads
               : MAX(store->options.threads, store->vault.backend->parallelism);
}

const struct store_settings *store_settings(const struct store *store)
{
    return &store->vault.config.settings;
}

bool store_hasher_new(const struct store *store, struct chunk_hasher **out, struct error *err)
{
    return chunk_hasher_new(&store->vault.config.id_keys, out, err);
}

bool store_is_sibling(const struct store *store, const struct store *other)
{
    /* Whoever has the ID keys took the chunker with them. */
    return memcmp(&store->vault.config.id_keys, &other->vault.config.id_keys,
                  sizeof store->vault.config.id_keys) == 0;
}
