#include "store/objects/vault.h"

#include <errno.h>

#include "store/objects/twin.h"

bool vault_holds_backups(const struct vault *vault, bool *holds, struct error *err)
{
    struct object_names names = {0};
    const bool ok = twin_list(vault->backend, FOLDER_SNAPSHOTS, &names, err) &&
                    twin_list(vault->backend, FOLDER_META, &names, err) &&
                    twin_list(vault->backend, FOLDER_DATA, &names, err);

    *holds = names.count != 0;
    object_names_free(&names);
    return ok;
}

static bool parse_config_header(void *context, struct span object, struct error *err)
{
    struct vault *vault = context;

    return config_read_header(object, &vault->sealer, err);
}

static bool parse_config(void *context, struct span object, struct error *err)
{
    struct vault *vault = context;

    return config_unseal(&vault->sealer, object, &vault->config, err);
}

static bool get_config(struct vault *vault, twin_parser *parse, struct error *err)
{
    const struct twin twin = {vault->backend, PATH_CONFIG, CONFIG_MAX_SIZE, parse, vault};

    return twin_get(&twin, vault->observer, &vault->config_object, err);
}

bool vault_find(struct vault *vault, struct error *err)
{
    const char *location = vault->backend->location;
    struct error cause = {0};
    bool holds_backups;

    if (get_config(vault, parse_config_header, &cause))
        return true;
    if (cause.code != ERROR_ABSENT && cause.code != ERROR_DAMAGED)
        return fail_with(err, &cause);
    if (!vault_holds_backups(vault, &holds_backups, err))
        return false;
    if (holds_backups)
        return fail(err, ERROR_DAMAGED,
                    "the repository at %s has lost its configuration (%s); bring back the file "
                    "'config' from a copy",
                    location, cause.message);
    if (cause.code == ERROR_DAMAGED)
        return fail(err, ERROR_DAMAGED, "%s is no repository, or a damaged one: %s", location,
                    cause.message);
    return fail(err, ERROR_NO_REPOSITORY, "there is no repository at %s%s", location,
                cause.system_code == ENXIO ? ": the server has no such bucket" : "");
}

bool vault_reload(struct vault *vault, struct error *err)
{
    return get_config(vault, parse_config, err);
}

bool vault_unseal(struct vault *vault, struct error *err)
{
    struct error ignored = {0};

    /* The copy whose header was sound may still be damaged further on. */
    return parse_config(vault, buffer_span(&vault->config_object), &ignored) ||
           vault_reload(vault, err);
}

void vault_close(struct vault *vault)
{
    buffer_free(&vault->config_object);
    crypto_wipe(vault, sizeof *vault);
}

static bool knows_write_features(const struct repository_config *config, struct error *err)
{
    return config->unknown_write_feature[0] == '\0' ||
           fail(err, ERROR_UNSUPPORTED,
                "changing the repository needs the feature \"%s\", which this dedupbak lacks; "
                "install a newer release",
                config->unknown_write_feature);
}

bool vault_may_write(const struct vault *vault, struct error *err)
{
    return knows_write_features(&vault->config, err);
}

static bool parse_features(void *context, struct span object, struct error *err)
{
    const struct sealer *sealer = context;
    struct repository_config config;
    const bool ok =
        config_unseal(sealer, object, &config, err) && knows_write_features(&config, err);

    crypto_wipe(&config, sizeof config);
    return ok;
}

bool vault_may_still_write(const struct vault *vault, struct error *err)
{
    struct sealer sealer = vault->sealer;
    const struct twin twin = {vault->backend, PATH_CONFIG, CONFIG_MAX_SIZE, parse_features,
                              &sealer};
    struct buffer object = {0};
    /* No observer, since a damaged copy was warned of when the store opened. */
    const bool ok = twin_get(&twin, NULL, &object, err);

    crypto_wipe(&sealer, sizeof sealer);
    buffer_free(&object);
    return ok;
}
