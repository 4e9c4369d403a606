/* The choices that a repository holds for all its hosts. */
#ifndef STORE_FORMAT_SETTINGS_H
#define STORE_FORMAT_SETTINGS_H

#include "base/compress.h"
#include "chunker/chunker.h"
#include "filters/digest.h"

enum {
    STORE_FORMAT_VERSION = 1, /* of the sealing; a repository with features is called format 2 */
    STORE_NEWEST_FORMAT = 2,
    STORE_DEFAULT_PARITY = 20, /* per mille */
    STORE_MAX_PARITY = 500,
};

enum store_feature {
    FEATURE_FINE_PADDING = 1,
    FEATURE_DELTAS = 2,
    FEATURE_LARGE_CHUNKS = 4,
};

/* What `init` fixes, and `upgrade` adds to. */
struct store_settings {
    struct chunker_params chunker;
    struct compression compression;
    enum digest_kind digest;
    uint32_t parity_per_mille;
    unsigned features; /* of enum store_feature */
};

static inline unsigned settings_format(const struct store_settings *settings)
{
    return settings->features ? STORE_NEWEST_FORMAT : 1;
}

/* Large chunks suit only the default chunker: a size that the user chose is kept throughout. */
unsigned features_suiting(const struct chunker_params *chunker);

/* The name of one feature. */
const char *feature_name(unsigned feature);

#endif
