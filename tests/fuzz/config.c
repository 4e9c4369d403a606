/* The repository's configuration: its header, and the fields behind the seal. */
#include "store/format/config.h"
#include "tests/fuzz/support/fuzz.h"

enum {
    HEADER_SIZE = 33
};

void fuzz_one(struct span input)
{
    struct repository_config config;
    struct sealer sealer = {0};
    struct chunker *chunker;
    struct error err = {0};

    if (config_read_header(input, &sealer, &err))
        REQUIRE(!config_unseal(&sealer, input, &config, &err));
    error_clear(&err);
    if (!config_decode(input, &config, &err)) {
        REQUIRE(err.code == ERROR_DAMAGED || err.code == ERROR_UNSUPPORTED);
        return;
    }
    REQUIRE(digest_kind_name(config.settings.digest));
    REQUIRE(config.settings.chunker.max_size <= CHUNK_MAX_SIZE);
    REQUIRE(chunker_new(&config.settings.chunker, &chunker, &err));
    chunker_free(chunker);
}

void fuzz_make_seeds(void)
{
    const struct sealer sealer = {STORE_FORMAT_VERSION, CIPHER_AES_256_GCM, {{1}}, {2}};
    struct repository_config config = {
        .settings = {.compression = COMPRESSION_DEFAULT, .digest = DIGEST_DCF}};
    struct buffer object = {0};
    struct buffer body = {0};
    struct error err = {0};

    REQUIRE(chunker_params_choose(CHUNKER_RABIN, 8192, 1, &config.settings.chunker, &err));
    REQUIRE(config_seal(&sealer, &config, &object, &err));
    REQUIRE(envelope_open(&sealer, OBJECT_CONFIG, &sealer.repository,
                          (struct span){object.data + HEADER_SIZE, object.length - HEADER_SIZE},
                          &body, &err));
    fuzz_add_seed(buffer_span(&object));
    fuzz_add_seed(buffer_span(&body));
    buffer_free(&object);
    buffer_free(&body);
}
