#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>

#include "base/file.h"
#include "base/span.h"
#include "store/foreign.h"
#include "store/objects/twin.h"
#include "store/parts.h"

static bool choose_config(const struct store_init *init, const struct backend *backend,
                          struct repository_config *config, struct error *err)
{
    struct store_settings *settings = &config->settings;
    uint64_t seed;

    if (init->parity_per_mille > STORE_MAX_PARITY)
        return fail(err, ERROR_USAGE, "parity can be at most %d%%", STORE_MAX_PARITY / 10);
    settings->compression = init->compression;
    settings->digest = init->digest;
    if (init->parity_per_mille >= 0)
        settings->parity_per_mille = (uint32_t)init->parity_per_mille;
    else
        settings->parity_per_mille = backend->is_redundant ? 0 : STORE_DEFAULT_PARITY;

    if (init->sibling) {
        const struct vault *like = &init->sibling->vault;
        settings->chunker = like->config.settings.chunker;
        config->id_keys = like->config.id_keys;
        settings->features =
            (like->config.settings.features | store_missing_features(init->sibling)) &
            ~init->withheld_features;
        return vault_may_write(like, err);
    }
    if (!crypto_random(&config->id_keys, sizeof config->id_keys, err) ||
        !crypto_random(&seed, sizeof seed, err) ||
        !chunker_params_choose(init->chunker, init->chunk_size, seed, &settings->chunker, err))
        return false;
    settings->features = features_suiting(&settings->chunker) & ~init->withheld_features;
    return true;
}

static bool choose_sealer(struct sealer *sealer, struct error *err)
{
    sealer->version = STORE_FORMAT_VERSION;
    sealer->cipher = crypto_best_cipher();
    return object_name_random(&sealer->repository, err) &&
           crypto_random(sealer->secret, sizeof sealer->secret, err);
}

static bool fail_exists(const struct store *store, struct error *err)
{
    error_set(err, ERROR_FAILED, "there is a repository at %s already",
              store->vault.backend->location);
    err->system_code = EEXIST;
    return false;
}

static bool ensure_vacant(const struct store *store, struct error *err)
{
    struct backend_listing top = {0};
    bool is_taken = false;
    const bool ok = vault_holds_backups(&store->vault, &is_taken, err) &&
                    backend_list(store->vault.backend, "", &top, err);

    for (size_t i = 0; i < top.count; i++)
        is_taken = is_taken || strcmp(top.objects[i].name, PATH_CONFIG) == 0 ||
                   strcmp(top.objects[i].name, PATH_CONFIG COPY_SUFFIX) == 0;
    backend_listing_free(&top);
    return ok && (!is_taken || fail_exists(store, err));
}

/* Remote storage has no lock for two hosts that both found it vacant, but one of them can tell. */
static bool ensure_ours(const struct store *store, struct error *err)
{
    struct buffer read = {0};
    const bool ok =
        store->vault.backend->directory ||
        (backend_get(store->vault.backend, PATH_CONFIG, 0, CONFIG_MAX_SIZE, &read, err) &&
         (span_equal(buffer_span(&read), buffer_span(&store->vault.config_object)) ||
          fail_exists(store, err)));

    buffer_free(&read);
    return ok;
}

/* Two first backups at once must not each write a configuration. */
static bool lock_folder_of_keys(const struct store *store, int *fd, struct error *err)
{
    int top = -1;

    if (!store->vault.backend->directory)
        return true;
    top = open(store->vault.backend->directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    *fd = top < 0 ? -1 : openat(top, FOLDER_KEYS, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    file_release(&top);
    if (*fd < 0)
        return fail_errno(err, ERROR_IO, "cannot open %s/" FOLDER_KEYS,
                          store->vault.backend->directory);
    /* NFS cannot lock a directory, and there we go on without. */
    while (flock(*fd, LOCK_EX) != 0 && errno == EINTR)
        continue;
    return true;
}

/* The configuration comes last: until it is there, no repository is. */
static bool write_repository(struct store *store, const struct store_options *options,
                             const char *password, struct error *err)
{
    struct repository_config read_back;
    int lock = -1;

    const bool ok =
        config_seal(&store->vault.sealer, &store->vault.config, &store->vault.config_object, err) &&
        config_unseal(&store->vault.sealer, buffer_span(&store->vault.config_object), &read_back,
                      err) &&
        foreign_check_repository(store->vault.backend, err) &&
        backend_prepare(store->vault.backend, layout_folders, LAYOUT_FOLDER_COUNT, err) &&
        lock_folder_of_keys(store, &lock, err) && ensure_vacant(store, err) &&
        store_settle_in(store, options, err) && keyring_begin(store->keyring, password, err) &&
        twin_put(store->vault.backend, PATH_CONFIG, buffer_span(&store->vault.config_object),
                 err) &&
        ensure_ours(store, err);
    file_release(&lock);
    crypto_wipe(&read_back, sizeof read_back);
    return ok;
}

bool store_create(const struct store_options *options, const struct store_init *init,
                  struct store **out, struct error *err)
{
    struct store *store;

    if (init->password && *init->password == '\0')
        return fail(err, ERROR_PASSWORD, "the password is empty");
    if (!store_new(options, &store, err))
        return false;
    if (!choose_config(init, store->vault.backend, &store->vault.config, err) ||
        !choose_sealer(&store->vault.sealer, err) ||
        !write_repository(store, options, init->password, err)) {
        store_close(store);
        return false;
    }
    state_remember_password(store->state, init->password != NULL);
    *out = store;
    return true;
}
