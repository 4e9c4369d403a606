#include "src/archive/export/encoder.h"

#include <archive.h>
#include <archive_entry.h>
#include <stdlib.h>
#include <zstd.h>

enum {
    WRITE_SIZE = 256 << 10
};

struct encoder {
    struct destination *destination;
    struct archive *stream;
    ZSTD_CCtx *zstd;      /* in place of libarchive's zstd, which writes no checksum */
    struct error failure; /* of a write, which libarchive would not explain */
    bool is_abandoned;
    uint8_t packed[WRITE_SIZE];
};

static bool fail_encoding(const struct encoder *encoder, struct error *err)
{
    const char *reason = archive_error_string(encoder->stream);

    if (encoder->failure.code != ERROR_NONE)
        return fail_with(err, &encoder->failure);
    return fail(err, ERROR_FAILED, "cannot write %s: %s", encoder->destination->name,
                reason ? reason : "libarchive failed");
}

static bool write_zstd(struct encoder *encoder, struct span bytes, ZSTD_EndDirective directive,
                       struct error *err)
{
    ZSTD_inBuffer in = {bytes.data, bytes.length, 0};
    size_t unwritten;

    do {
        ZSTD_outBuffer out = {encoder->packed, sizeof encoder->packed, 0};

        unwritten = ZSTD_compressStream2(encoder->zstd, &out, &in, directive);
        if (ZSTD_isError(unwritten))
            return fail(err, ERROR_FAILED, "cannot compress: %s", ZSTD_getErrorName(unwritten));
        if (!destination_write(encoder->destination, (struct span){encoder->packed, out.pos}, err))
            return false;
    } while (directive == ZSTD_e_end ? unwritten > 0 : in.pos < in.size);
    return true;
}

static la_ssize_t write_block(struct archive *stream, void *context, const void *data,
                              size_t length)
{
    struct encoder *encoder = context;
    const struct span bytes = {data, length};

    (void)stream;
    if (encoder->is_abandoned || encoder->failure.code != ERROR_NONE)
        return ARCHIVE_FATAL;

    const bool ok = encoder->zstd
                        ? write_zstd(encoder, bytes, ZSTD_e_continue, &encoder->failure)
                        : destination_write(encoder->destination, bytes, &encoder->failure);
    return ok ? (la_ssize_t)length : ARCHIVE_FATAL;
}

static bool open_zstd(struct encoder *encoder, unsigned threads, struct error *err)
{
    encoder->zstd = ZSTD_createCCtx();
    if (!encoder->zstd)
        return fail_memory(err);
    /* A libzstd without threads refuses this, and works on. xz would take 100 MiB for each. */
    (void)ZSTD_CCtx_setParameter(encoder->zstd, ZSTD_c_nbWorkers, (int)threads);
    return !ZSTD_isError(ZSTD_CCtx_setParameter(encoder->zstd, ZSTD_c_checksumFlag, 1)) ||
           fail(err, ERROR_FAILED, "libzstd cannot write a checksum");
}

static bool open_stream(struct encoder *encoder, int filter, struct error *err)
{
    struct archive *stream = encoder->stream = archive_write_new();
    struct archive_entry *only_member = archive_entry_new();
    bool ok = (stream && only_member) || fail_memory(err);

    if (ok) {
        archive_entry_set_filetype(only_member, AE_IFREG);
        ok = (archive_write_set_format_raw(stream) == ARCHIVE_OK &&
              archive_write_add_filter(stream, filter) >= ARCHIVE_WARN &&
              archive_write_set_bytes_per_block(stream, WRITE_SIZE) == ARCHIVE_OK &&
              archive_write_set_bytes_in_last_block(stream, 1) == ARCHIVE_OK &&
              archive_write_open(stream, encoder, NULL, write_block, NULL) == ARCHIVE_OK &&
              archive_write_header(stream, only_member) == ARCHIVE_OK) ||
             fail_encoding(encoder, err);
    }
    archive_entry_free(only_member);
    return ok;
}

bool encoder_new(struct destination *destination, int filter, unsigned threads,
                 struct encoder **out, struct error *err)
{
    struct encoder *encoder = *out = calloc(1, sizeof *encoder);

    if (!encoder)
        return fail_memory(err);
    encoder->destination = destination;
    if (filter == ARCHIVE_FILTER_ZSTD)
        return open_zstd(encoder, threads, err) && open_stream(encoder, ARCHIVE_FILTER_NONE, err);
    return open_stream(encoder, filter, err);
}

bool encoder_write(struct encoder *encoder, struct span bytes, struct error *err)
{
    return bytes.length == 0 ||
           archive_write_data(encoder->stream, bytes.data, bytes.length) ==
               (la_ssize_t)bytes.length ||
           fail_encoding(encoder, err);
}

bool encoder_finish(struct encoder *encoder, struct error *err)
{
    if (archive_write_close(encoder->stream) != ARCHIVE_OK || encoder->failure.code != ERROR_NONE)
        return fail_encoding(encoder, err);
    return !encoder->zstd || write_zstd(encoder, (struct span){0}, ZSTD_e_end, err);
}

void encoder_free(struct encoder *encoder)
{
    if (!encoder)
        return;
    encoder->is_abandoned = true;
    (void)archive_write_free(encoder->stream);
    (void)ZSTD_freeCCtx(encoder->zstd);
    free(encoder);
}
