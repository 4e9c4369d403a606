/* The configuration object: a header in the clear, which says how to unseal the rest. */
#ifndef STORE_FORMAT_CONFIG_H
#define STORE_FORMAT_CONFIG_H

#include "store/format/chunk.h"
#include "store/format/envelope.h"
#include "store/format/settings.h"

enum {
    CONFIG_MAX_SIZE = 64 << 10,
    FEATURE_MAX_NAME = 64,
};

struct repository_config {
    struct store_settings settings;
    struct chunk_id_keys id_keys;
    /* A feature that writers need and this release lacks, or "". */
    char unknown_write_feature[FEATURE_MAX_NAME + 1];
};

/* Fills all of `sealer` but its secret. ERROR_UNSUPPORTED for an unknown version or cipher. */
bool config_read_header(struct span object, struct sealer *sealer, struct error *err);

bool config_seal(const struct sealer *sealer, const struct repository_config *config,
                 struct buffer *object, struct error *err);

/* ERROR_UNSUPPORTED for an unknown feature that readers need. */
bool config_unseal(const struct sealer *sealer, struct span object,
                   struct repository_config *config, struct error *err);

/* For an object that config_unseal has taken. All else in it stays, unknown tags too. */
bool config_add_features(const struct sealer *sealer, struct span object, unsigned features,
                         struct buffer *out, struct error *err);

/* The part of config_unseal that lies behind the seal. */
bool config_decode(struct span body, struct repository_config *config, struct error *err);

#endif
