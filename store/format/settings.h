/* The choices that a repository holds for all its hosts. */
#ifndef STORE_FORMAT_SETTINGS_H
#define STORE_FORMAT_SETTINGS_H

#include "base/compress.h"
#include "chunker/chunker.h"
#include "filters/digest.h"

enum {
    STORE_FORMAT_VERSION = 1,
    STORE_DEFAULT_PARITY = 20, /* per mille */
    STORE_MAX_PARITY = 500,
};

/* What `init` fixes. */
struct store_settings {
    struct chunker_params chunker;
    struct compression compression;
    enum digest_kind digest;
    uint32_t parity_per_mille;
};

#endif
