/* Two stages: zlib for gzip, whose checksum libarchive does not verify, then libarchive. */
#include "src/archive/import/decoder.h"

#include <archive.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include "base/file.h"

enum {
    READ_SIZE = 256 << 10
};

struct decoder {
    int fd;
    const char *name;
    const struct observer *observer;
    uint64_t file_size; /* 0 unless it is a regular file, read from its start */
    gzFile gzip;
    struct archive *filters;
    struct error failure; /* of the callback, which knows the cause better than libarchive */
    struct buffer head;
    bool is_head_read;
    bool is_drained;
    uint64_t unpacked_size;
    uint8_t block[READ_SIZE];
};

static bool fail_decoding(struct decoder *decoder, struct error *err)
{
    const char *reason = archive_error_string(decoder->filters);

    if (decoder->failure.code != ERROR_NONE)
        return fail_with(err, &decoder->failure);
    if (archive_errno(decoder->filters) == ENOMEM)
        return fail_memory(err);
    if (reason && strstr(reason, "too much memory"))
        return fail(err, ERROR_SOURCE,
                    "%s needs a long window; pipe it through 'zstd -d --long=31'", decoder->name);
    return fail(err, ERROR_SOURCE, "the compressed data of %s is truncated or damaged: %s",
                decoder->name, reason ? reason : "unexpected end");
}

static la_ssize_t read_gunzipped(struct archive *filters, void *context, const void **bytes)
{
    struct decoder *decoder = context;
    struct error *failure = &decoder->failure;
    const int length = gzread(decoder->gzip, decoder->block, sizeof decoder->block);
    const int system_code = errno;
    int status;

    (void)filters;
    (void)gzerror(decoder->gzip, &status);
    *bytes = decoder->block;
    if (!observer_continue(decoder->observer, failure))
        return ARCHIVE_FATAL;
    errno = system_code;
    if (status == Z_OK)
        return length;
    if (status == Z_ERRNO)
        error_set_errno(failure, ERROR_SOURCE, "cannot read %s", decoder->name);
    else if (status == Z_MEM_ERROR)
        (void)fail_memory(failure);
    else
        error_set(failure, ERROR_SOURCE, "the gzip data of %s is %s", decoder->name,
                  status == Z_BUF_ERROR ? "truncated" : "damaged");
    return ARCHIVE_FATAL;
}

static bool unpack(struct decoder *decoder, struct span *bytes, struct error *err)
{
    *bytes = (struct span){0};
    while (bytes->length == 0 && !decoder->is_drained) {
        const void *data = NULL;
        la_int64_t offset;
        const int status =
            archive_read_data_block(decoder->filters, &data, &bytes->length, &offset);

        if (status != ARCHIVE_OK && status != ARCHIVE_EOF)
            return fail_decoding(decoder, err);
        decoder->is_drained = status == ARCHIVE_EOF;
        decoder->unpacked_size += bytes->length;
        bytes->data = data;
    }
    return observer_continue(decoder->observer, err);
}

static bool open_gzip(struct decoder *decoder, struct error *err)
{
    struct stat info;
    int copy = fcntl(decoder->fd, F_DUPFD_CLOEXEC, 0);

    if (copy < 0 || fstat(copy, &info) != 0) {
        file_release(&copy);
        return fail_errno(err, ERROR_SOURCE, "cannot read %s", decoder->name);
    }
    if (S_ISREG(info.st_mode) && lseek(copy, 0, SEEK_CUR) == 0)
        decoder->file_size = (uint64_t)info.st_size;
    decoder->gzip = gzdopen(copy, "rb");
    if (!decoder->gzip)
        file_release(&copy);
    return (decoder->gzip && gzbuffer(decoder->gzip, READ_SIZE / 2) == 0) || fail_memory(err);
}

static bool open_filters(struct decoder *decoder, struct error *err)
{
    struct archive *filters = decoder->filters = archive_read_new();
    struct archive_entry *only_member;

    if (!filters)
        return fail_memory(err);
    if (archive_read_support_filter_all(filters) < ARCHIVE_WARN ||
        archive_read_support_format_raw(filters) != ARCHIVE_OK ||
        archive_read_support_format_empty(filters) != ARCHIVE_OK ||
        archive_read_open(filters, decoder, NULL, read_gunzipped, NULL) != ARCHIVE_OK)
        return fail_decoding(decoder, err);

    const int status = archive_read_next_header(filters, &only_member);
    if (decoder->failure.code != ERROR_NONE || (status != ARCHIVE_OK && status != ARCHIVE_EOF))
        return fail_decoding(decoder, err);
    return status == ARCHIVE_OK || fail(err, ERROR_SOURCE, "%s is empty", decoder->name);
}

static bool read_head(struct decoder *decoder, struct error *err)
{
    struct span bytes;

    while (decoder->head.length < DECODER_HEAD_SIZE && !decoder->is_drained) {
        if (!unpack(decoder, &bytes, err))
            return false;
        buffer_put(&decoder->head, bytes.data, bytes.length);
        if (!buffer_ok(&decoder->head, err))
            return false;
    }
    return true;
}

bool decoder_new(int fd, const char *name, const struct observer *observer, struct decoder **out,
                 struct error *err)
{
    struct decoder *decoder = *out = calloc(1, sizeof *decoder);

    if (!decoder)
        return fail_memory(err);
    decoder->fd = fd;
    decoder->name = name;
    decoder->observer = observer;
    return open_gzip(decoder, err) && open_filters(decoder, err) && read_head(decoder, err);
}

void decoder_free(struct decoder *decoder)
{
    if (!decoder)
        return;
    (void)archive_read_free(decoder->filters);
    if (decoder->gzip)
        (void)gzclose(decoder->gzip);
    buffer_free(&decoder->head);
    free(decoder);
}

struct span decoder_head(const struct decoder *decoder)
{
    return buffer_span(&decoder->head);
}

bool decoder_read(struct decoder *decoder, struct span *bytes, struct error *err)
{
    if (decoder->is_head_read)
        return unpack(decoder, bytes, err);
    decoder->is_head_read = true;
    *bytes = decoder_head(decoder);
    return true;
}

bool decoder_is_plain_file(const struct decoder *decoder)
{
    return decoder->file_size > 0 && gzdirect(decoder->gzip) &&
           archive_filter_count(decoder->filters) == 1;
}

void decoder_progress(const struct decoder *decoder, struct progress *progress)
{
    const off_t position = decoder->file_size > 0 ? lseek(decoder->fd, 0, SEEK_CUR) : -1;

    if (decoder->file_size > 0)
        progress->bytes_total = decoder->file_size;
    progress->bytes_done = position >= 0 ? (uint64_t)position : decoder->unpacked_size;
}
