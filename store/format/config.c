#include "store/format/config.h"

#include <inttypes.h>
#include <stdio.h>

#include "base/checksum.h"
#include "base/cursor.h"
#include "base/span.h"

#define CONFIG_MAGIC "dedupbak"

enum {
    MAGIC_SIZE = sizeof CONFIG_MAGIC - 1,
    CHECKED_SIZE = MAGIC_SIZE + 4 + 1 + OBJECT_NAME_SIZE,
    HEADER_SIZE = CHECKED_SIZE + 4,
    /* Reserved at once, so that growing leaves no copy of the keys behind. */
    BODY_ROOM = 1024,
};

enum config_field {
    FIELD_READ_FEATURE = 1,
    FIELD_WRITE_FEATURE = 2,
    FIELD_ID_KEYS = 3,
    FIELD_CHUNKER = 4,
    FIELD_COMPRESSION = 5,
    FIELD_DIGEST = 6,
    FIELD_PARITY = 7,
};

bool config_read_header(struct span object, struct sealer *sealer, struct error *err)
{
    if (object.length < HEADER_SIZE || memcmp(object.data, CONFIG_MAGIC, MAGIC_SIZE) != 0 ||
        load_u32(object.data + CHECKED_SIZE) != checksum(0, object.data, CHECKED_SIZE))
        return fail(err, ERROR_DAMAGED, "its header is damaged");

    struct cursor in =
        cursor_over((struct span){object.data + MAGIC_SIZE, CHECKED_SIZE - MAGIC_SIZE});
    sealer->version = cursor_u32(&in);
    const uint8_t cipher = cursor_u8(&in);
    cursor_copy(&in, &sealer->repository, sizeof sealer->repository);
    if (sealer->version != STORE_FORMAT_VERSION)
        return fail(err, ERROR_UNSUPPORTED,
                    "the repository has format version %" PRIu32
                    ", and this dedupbak knows only version %d; install a newer release",
                    sealer->version, STORE_FORMAT_VERSION);
    if (cipher != CIPHER_AES_256_GCM && cipher != CIPHER_CHACHA20_POLY1305)
        return fail(err, ERROR_UNSUPPORTED,
                    "the repository uses cipher %u, which this dedupbak does not know; install a "
                    "newer release",
                    cipher);
    sealer->cipher = (enum cipher_kind)cipher;
    return true;
}

static void encode_features(unsigned features, struct buffer *out)
{
    for (unsigned feature = 1; feature_name(feature); feature <<= 1)
        if (features & feature)
            buffer_put_field(
                out, feature == FEATURE_LARGE_CHUNKS ? FIELD_WRITE_FEATURE : FIELD_READ_FEATURE,
                feature_name(feature), strlen(feature_name(feature)));
}

static void encode_body(const struct repository_config *config, struct buffer *out)
{
    const struct store_settings *settings = &config->settings;
    const uint8_t compression[] = {(uint8_t)settings->compression.codec,
                                   settings->compression.level};
    uint8_t chunker[21] = {(uint8_t)settings->chunker.kind};

    store_u64(chunker + 1, settings->chunker.polynomial);
    store_u32(chunker + 9, settings->chunker.min_size);
    store_u32(chunker + 13, settings->chunker.average_size);
    store_u32(chunker + 17, settings->chunker.max_size);
    buffer_put_field(out, FIELD_ID_KEYS, &config->id_keys, sizeof config->id_keys);
    buffer_put_field(out, FIELD_CHUNKER, chunker, sizeof chunker);
    buffer_put_field(out, FIELD_COMPRESSION, compression, sizeof compression);
    buffer_put_varint_field(out, FIELD_DIGEST, settings->digest);
    buffer_put_varint_field(out, FIELD_PARITY, settings->parity_per_mille);
    encode_features(settings->features, out);
    crypto_wipe(chunker, sizeof chunker);
}

/* Wipes and frees the body. */
static bool seal_body(const struct sealer *sealer, struct buffer *body, struct buffer *object,
                      struct error *err)
{
    buffer_reset(object);
    buffer_put_text(object, CONFIG_MAGIC);
    buffer_put_u32(object, sealer->version);
    buffer_put_u8(object, (uint8_t)sealer->cipher);
    buffer_put(object, &sealer->repository, sizeof sealer->repository);
    buffer_put_u32(object, checksum(0, object->data, object->length));

    const bool ok =
        buffer_ok(object, err) && buffer_ok(body, err) &&
        envelope_seal(sealer, OBJECT_CONFIG, &sealer->repository, buffer_span(body), object, err);
    crypto_wipe(body->data, body->capacity);
    buffer_free(body);
    return ok;
}

bool config_seal(const struct sealer *sealer, const struct repository_config *config,
                 struct buffer *object, struct error *err)
{
    struct buffer body = {0};

    if (!buffer_reserve(&body, BODY_ROOM, err))
        return false;
    encode_body(config, &body);
    return seal_body(sealer, &body, object, err);
}

static bool open_body(const struct sealer *sealer, struct span object, struct buffer *body,
                      struct error *err)
{
    const struct span envelope = {object.data + HEADER_SIZE, object.length - HEADER_SIZE};

    return envelope_open(sealer, OBJECT_CONFIG, &sealer->repository, envelope, body, err);
}

bool config_add_features(const struct sealer *sealer, struct span object, unsigned features,
                         struct buffer *out, struct error *err)
{
    struct buffer body = {0};

    if (!buffer_reserve(&body, object.length + BODY_ROOM, err) ||
        !open_body(sealer, object, &body, err)) {
        buffer_free(&body);
        return false;
    }
    encode_features(features, &body);
    return seal_body(sealer, &body, out, err);
}

static void take_feature(struct cursor *value, unsigned *features,
                         char unknown[FEATURE_MAX_NAME + 1])
{
    const struct span text = cursor_take(value, value->left);

    for (unsigned feature = 1; feature_name(feature); feature <<= 1) {
        if (span_equal(text, span_of_text(feature_name(feature)))) {
            *features |= feature;
            return;
        }
    }
    if (text.length == 0 || text.length > FEATURE_MAX_NAME || text.data[0] == '\0')
        cursor_fail(value);
    else
        (void)snprintf(unknown, FEATURE_MAX_NAME + 1, "%.*s", (int)text.length, text.data);
}

static void decode_field(uint64_t tag, struct cursor *value, struct repository_config *config,
                         char unknown_read_feature[FEATURE_MAX_NAME + 1])
{
    struct store_settings *settings = &config->settings;

    switch (tag) {
    case FIELD_READ_FEATURE:
        take_feature(value, &settings->features, unknown_read_feature);
        break;
    case FIELD_WRITE_FEATURE:
        take_feature(value, &settings->features, config->unknown_write_feature);
        break;
    case FIELD_ID_KEYS:
        cursor_copy(value, &config->id_keys, sizeof config->id_keys);
        break;
    case FIELD_CHUNKER:
        settings->chunker.kind = (enum chunker_kind)cursor_u8(value);
        settings->chunker.polynomial = cursor_u64(value);
        settings->chunker.min_size = cursor_u32(value);
        settings->chunker.average_size = cursor_u32(value);
        settings->chunker.max_size = cursor_u32(value);
        break;
    case FIELD_COMPRESSION:
        settings->compression.codec = (enum codec)cursor_u8(value);
        settings->compression.level = cursor_u8(value);
        break;
    case FIELD_DIGEST:
        /* A digest is each host's own affair, so a later release's kind is no obstacle. */
        settings->digest = (enum digest_kind)cursor_varint(value, UINT8_MAX);
        if (!digest_kind_name(settings->digest))
            settings->digest = DIGEST_DCF;
        break;
    case FIELD_PARITY:
        settings->parity_per_mille = (uint32_t)cursor_varint(value, STORE_MAX_PARITY);
        break;
    default:
        (void)cursor_take(value, value->left);
    }
}

bool config_decode(struct span body, struct repository_config *config, struct error *err)
{
    const unsigned required = 1U << FIELD_ID_KEYS | 1U << FIELD_CHUNKER | 1U << FIELD_COMPRESSION |
                              1U << FIELD_DIGEST | 1U << FIELD_PARITY;
    char unknown_read_feature[FEATURE_MAX_NAME + 1] = "";
    struct cursor in = cursor_over(body);
    struct cursor value;
    uint64_t tag;
    unsigned seen = 0;
    bool is_well_formed = true;

    *config = (struct repository_config){0};
    while (cursor_field(&in, &tag, &value)) {
        decode_field(tag, &value, config, unknown_read_feature);
        is_well_formed = is_well_formed && cursor_finished(&value);
        seen |= tag <= FIELD_PARITY ? 1U << tag : 0;
    }
    if (*unknown_read_feature)
        return fail(err, ERROR_UNSUPPORTED,
                    "the repository needs the feature \"%s\", which this dedupbak lacks; install a "
                    "newer release",
                    unknown_read_feature);
    if (!is_well_formed || !cursor_finished(&in) || (seen & required) != required ||
        !chunker_params_are_valid(&config->settings.chunker) ||
        !compression_is_valid(config->settings.compression))
        return fail(err, ERROR_DAMAGED, "its settings are not valid");
    return true;
}

bool config_unseal(const struct sealer *sealer, struct span object,
                   struct repository_config *config, struct error *err)
{
    struct sealer stated = {0};
    struct buffer body = {0};

    if (!config_read_header(object, &stated, err))
        return false;
    if (stated.cipher != sealer->cipher ||
        object_name_compare(&stated.repository, &sealer->repository) != 0)
        return fail(err, ERROR_DAMAGED, "it belongs to another repository");

    const bool ok =
        open_body(sealer, object, &body, err) && config_decode(buffer_span(&body), config, err);
    crypto_wipe(body.data, body.capacity);
    buffer_free(&body);
    return ok;
}
