/* Thin wrappers of zstd and zlib. */
#ifndef BASE_COMPRESS_H
#define BASE_COMPRESS_H

#include "base/buffer.h"

/* The values are stored. */
enum codec {
    CODEC_NONE = 0,
    CODEC_ZSTD = 1,
    CODEC_ZLIB = 2,
};

struct compression {
    enum codec codec;
    uint8_t level;
};

#define COMPRESSION_DEFAULT ((struct compression){CODEC_ZSTD, 3})

/* Takes zstd[:N], zlib[:N] or none. */
bool compression_parse(const char *text, struct compression *out, struct error *err);
bool compression_is_valid(struct compression compression);
const char *codec_name(enum codec codec);

/* The libraries' working memory. For one thread at a time. */
struct compressor;

bool compressor_new(struct compressor **out, struct error *err);
void compressor_free(struct compressor *compressor);

/* Appends the packed form of `plain`, and gives its codec: CODEC_NONE if packing gains nothing. */
bool compressor_pack(struct compressor *compressor, struct compression how, struct span plain,
                     struct buffer *out, enum codec *used, struct error *err);

/* ERROR_DAMAGED unless `packed` unpacks to exactly `length` bytes. */
bool compressor_unpack(struct compressor *compressor, enum codec codec, struct span packed,
                       uint8_t *plain, size_t length, struct error *err);

#endif
