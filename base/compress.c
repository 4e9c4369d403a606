#include "base/compress.h"

#include <stdlib.h>
#include <string.h>
#include <zlib.h>
#include <zstd.h>
#include <zstd_errors.h>

#include "base/array.h"

enum {
    /* Up to this level zstd hurries through what does not compress at gigabytes a second. */
    ZSTD_QUICK_LEVEL = 4,
    /* The default level gets tables that fit a core's cache: 320 KiB, where its own take 768. */
    ZSTD_TUNED_LEVEL = 3,
    ZSTD_TUNED_HASH_LOG = 16,
    ZSTD_TUNED_CHAIN_LOG = 14,
};

static const struct {
    const char *name;
    uint8_t default_level;
    uint8_t max_level;
} codecs[] = {
    [CODEC_NONE] = {"none", 0, 0},
    [CODEC_ZSTD] = {"zstd", 3, 22},
    [CODEC_ZLIB] = {"zlib", 6, 9},
};

struct compressor {
    ZSTD_CCtx *packing; /* both made on first use */
    ZSTD_DCtx *unpacking;
};

bool compression_is_valid(struct compression compression)
{
    return (size_t)compression.codec < COUNT_OF(codecs) &&
           compression.level <= codecs[compression.codec].max_level &&
           (compression.level > 0 || compression.codec == CODEC_NONE);
}

bool compression_parse(const char *text, struct compression *out, struct error *err)
{
    const size_t name_length = strcspn(text, ":");
    const char *digits = text + name_length + (text[name_length] == ':');

    for (size_t codec = 0; codec < COUNT_OF(codecs); codec++) {
        if (strlen(codecs[codec].name) != name_length ||
            memcmp(codecs[codec].name, text, name_length) != 0)
            continue;
        *out = (struct compression){(enum codec)codec, codecs[codec].default_level};
        if (text[name_length] == '\0')
            return true;
        const size_t digit_count = strspn(digits, "0123456789");
        out->level = (uint8_t)strtoul(digits, NULL, 10);
        if (digit_count >= 1 && digit_count <= 2 && digits[digit_count] == '\0' &&
            compression_is_valid(*out))
            return true;
    }
    return fail(err, ERROR_USAGE,
                "unknown compression \"%s\": use zstd, zstd:1 to zstd:22, zlib, zlib:1 to zlib:9, "
                "or none",
                text);
}

const char *codec_name(enum codec codec)
{
    return codecs[codec].name;
}

bool compressor_new(struct compressor **out, struct error *err)
{
    *out = calloc(1, sizeof **out);
    return *out || fail_memory(err);
}

void compressor_free(struct compressor *compressor)
{
    if (!compressor)
        return;
    ZSTD_freeCCtx(compressor->packing);
    ZSTD_freeDCtx(compressor->unpacking);
    free(compressor);
}

static size_t run_zstd(ZSTD_CCtx *context, int level, struct span plain, uint8_t *packed)
{
    const bool is_tuned = level == ZSTD_TUNED_LEVEL;
    const size_t outcomes[] = {
        ZSTD_CCtx_reset(context, ZSTD_reset_session_only),
        ZSTD_CCtx_setParameter(context, ZSTD_c_compressionLevel, level),
        ZSTD_CCtx_setParameter(context, ZSTD_c_hashLog, is_tuned ? ZSTD_TUNED_HASH_LOG : 0),
        ZSTD_CCtx_setParameter(context, ZSTD_c_chainLog, is_tuned ? ZSTD_TUNED_CHAIN_LOG : 0),
    };

    for (size_t i = 0; i < COUNT_OF(outcomes); i++)
        if (ZSTD_isError(outcomes[i]))
            return outcomes[i];
    return ZSTD_compress2(context, packed, plain.length, plain.data, plain.length);
}

/* The packers write at most plain.length bytes, and give that length if they gain nothing. */

static bool pack_zstd(struct compressor *compressor, int level, struct span plain, uint8_t *packed,
                      size_t *length, struct error *err)
{
    if (!compressor->packing && !(compressor->packing = ZSTD_createCCtx()))
        return fail_memory(err);
    *length = run_zstd(compressor->packing, level, plain, packed);
    switch (ZSTD_getErrorCode(*length)) {
    case ZSTD_error_no_error:
        return true;
    case ZSTD_error_dstSize_tooSmall:
        *length = plain.length;
        return true;
    case ZSTD_error_memory_allocation:
        return fail_memory(err);
    default:
        return fail(err, ERROR_FAILED, "cannot compress: %s", ZSTD_getErrorName(*length));
    }
}

static bool pack_zlib(int level, struct span plain, uint8_t *packed, size_t *length,
                      struct error *err)
{
    uLongf written = plain.length;
    const int status = compress2(packed, &written, plain.data, plain.length, level);

    *length = status == Z_OK ? written : plain.length;
    return status == Z_OK || status == Z_BUF_ERROR || fail_memory(err);
}

static bool pack(struct compressor *compressor, struct compression how, struct span plain,
                 uint8_t *packed, size_t *length, struct error *err)
{
    *length = plain.length;
    if (how.codec == CODEC_NONE)
        return true;
    /* A slow setting is spent only on what a quick one can shrink. */
    if (how.codec == CODEC_ZLIB || how.level > ZSTD_QUICK_LEVEL) {
        if (!pack_zstd(compressor, 1, plain, packed, length, err))
            return false;
        if (*length == plain.length)
            return true;
    }
    return how.codec == CODEC_ZLIB ? pack_zlib(how.level, plain, packed, length, err)
                                   : pack_zstd(compressor, how.level, plain, packed, length, err);
}

bool compressor_pack(struct compressor *compressor, struct compression how, struct span plain,
                     struct buffer *out, enum codec *used, struct error *err)
{
    size_t length;

    if (!buffer_reserve(out, plain.length, err) ||
        !pack(compressor, how, plain, out->data + out->length, &length, err))
        return false;
    *used = length < plain.length ? how.codec : CODEC_NONE;
    if (*used == CODEC_NONE)
        buffer_put(out, plain.data, plain.length);
    else
        out->length += length;
    return true;
}

bool compressor_unpack(struct compressor *compressor, enum codec codec, struct span packed,
                       uint8_t *plain, size_t length, struct error *err)
{
    bool is_whole = false;

    if (codec == CODEC_NONE) {
        is_whole = packed.length == length;
        if (is_whole && length)
            memcpy(plain, packed.data, length);
    } else if (codec == CODEC_ZSTD) {
        if (!compressor->unpacking && !(compressor->unpacking = ZSTD_createDCtx()))
            return fail_memory(err);
        is_whole = ZSTD_decompressDCtx(compressor->unpacking, plain, length, packed.data,
                                       packed.length) == length;
    } else if (codec == CODEC_ZLIB) {
        uLongf written = length;
        const int status = uncompress(plain, &written, packed.data, packed.length);
        if (status == Z_MEM_ERROR)
            return fail_memory(err);
        is_whole = status == Z_OK && written == length;
    }
    return is_whole || fail(err, ERROR_DAMAGED, "it does not decompress");
}
