/*
 * The bytes pass three stages: zlib for gzip, whose checksum libarchive does not verify;
 * libarchive for any other compression; and libarchive again for the members. Between the last
 * two they can be seen, which tells a tar's end from a cut between its members, and lets a zip be
 * copied to where its directory, at the end, can be reached.
 */
#include "src/archive/import/input.h"

#include <archive.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include "base/array.h"
#include "base/file.h"
#include "base/scratch_file.h"
#include "src/archive/charset.h"

enum {
    READ_SIZE = 256 << 10,
    TAR_BLOCK = 512,
};

struct input {
    int fd;
    const char *name;
    const struct observer *observer;
    uint64_t file_size; /* 0 unless it is a regular file, read from its start */
    gzFile gzip;
    struct archive *unpacker;
    struct archive *members;
    struct charset charset;
    struct error failure; /* of a callback, which knows the cause better than libarchive */
    struct span peeked;
    bool is_drained;
    uint64_t unpacked_size;
    uint64_t zeros_from; /* the unpacked bytes so far are zeros from here on */
    int spool;
    bool is_zip;
    struct archive_entry *header;
    uint64_t member_offset;
    bool member_is_over;
    uint8_t block[READ_SIZE];
};

static bool fail_reading(struct input *input, struct archive *stage, struct error *err)
{
    const char *reason = archive_error_string(stage);

    if (input->failure.code != ERROR_NONE)
        return fail_with(err, &input->failure);
    if (archive_errno(stage) == ENOMEM)
        return fail_memory(err);
    return fail(err, ERROR_SOURCE, "%s is truncated, damaged, or no tar, zip or cpio archive: %s",
                input->name, reason ? reason : "unexpected end");
}

static la_ssize_t read_gunzipped(struct archive *stage, void *context, const void **bytes)
{
    struct input *input = context;
    const int length = gzread(input->gzip, input->block, sizeof input->block);
    const int system_code = errno;
    int status;

    (void)stage;
    (void)gzerror(input->gzip, &status);
    *bytes = input->block;
    if (!observer_continue(input->observer, &input->failure))
        return ARCHIVE_FATAL;
    errno = system_code;
    if (status == Z_OK)
        return length;
    if (status == Z_ERRNO)
        error_set_errno(&input->failure, ERROR_SOURCE, "cannot read %s", input->name);
    else if (status == Z_MEM_ERROR)
        (void)fail_memory(&input->failure);
    else
        error_set(&input->failure, ERROR_SOURCE, "the gzip data of %s is %s", input->name,
                  status == Z_BUF_ERROR ? "truncated" : "damaged");
    return ARCHIVE_FATAL;
}

/* Empty at the end. */
static bool take_unpacked(struct input *input, struct span *bytes, struct error *err)
{
    *bytes = input->peeked;
    input->peeked = (struct span){0};
    while (bytes->length == 0 && !input->is_drained) {
        const void *data = NULL;
        la_int64_t offset;
        const int status = archive_read_data_block(input->unpacker, &data, &bytes->length, &offset);

        if (status != ARCHIVE_OK && status != ARCHIVE_EOF)
            return fail_reading(input, input->unpacker, err);
        input->is_drained = status == ARCHIVE_EOF;
        bytes->data = data;

        size_t before_zeros = bytes->length;
        while (before_zeros > 0 && bytes->data[before_zeros - 1] == 0)
            before_zeros--;
        if (before_zeros > 0)
            input->zeros_from = input->unpacked_size + before_zeros;
        input->unpacked_size += bytes->length;
    }
    return observer_continue(input->observer, err);
}

static la_ssize_t read_unpacked(struct archive *stage, void *context, const void **data)
{
    struct input *input = context;
    struct span bytes;

    (void)stage;
    if (!take_unpacked(input, &bytes, &input->failure))
        return ARCHIVE_FATAL;
    *data = bytes.data;
    return (la_ssize_t)bytes.length;
}

static bool open_gzip(struct input *input, struct error *err)
{
    struct stat info;
    int copy = fcntl(input->fd, F_DUPFD_CLOEXEC, 0);

    if (copy < 0 || fstat(copy, &info) != 0) {
        file_release(&copy);
        return fail_errno(err, ERROR_SOURCE, "cannot read %s", input->name);
    }
    if (S_ISREG(info.st_mode) && lseek(copy, 0, SEEK_CUR) == 0)
        input->file_size = (uint64_t)info.st_size;
    input->gzip = gzdopen(copy, "rb");
    if (!input->gzip)
        file_release(&copy);
    return (input->gzip && gzbuffer(input->gzip, READ_SIZE / 2) == 0) || fail_memory(err);
}

static bool open_unpacker(struct input *input, struct error *err)
{
    struct archive *unpacker = input->unpacker = archive_read_new();
    struct archive_entry *only_member;
    struct span first;

    if (!unpacker)
        return fail_memory(err);
    if (archive_read_support_filter_all(unpacker) < ARCHIVE_WARN ||
        archive_read_support_format_raw(unpacker) != ARCHIVE_OK ||
        archive_read_support_format_empty(unpacker) != ARCHIVE_OK ||
        archive_read_open(unpacker, input, NULL, read_gunzipped, NULL) != ARCHIVE_OK)
        return fail_reading(input, unpacker, err);

    const int status = archive_read_next_header(unpacker, &only_member);
    if (input->failure.code != ERROR_NONE || (status != ARCHIVE_OK && status != ARCHIVE_EOF))
        return fail_reading(input, unpacker, err);
    if (status == ARCHIVE_EOF)
        return fail(err, ERROR_SOURCE, "%s is empty", input->name);
    if (!take_unpacked(input, &first, err))
        return false;
    input->peeked = first;
    input->is_zip = first.length >= 4 &&
                    (memcmp(first.data, "PK\3\4", 4) == 0 || memcmp(first.data, "PK\5\6", 4) == 0);
    return true;
}

static bool spool(struct input *input, struct error *err)
{
    struct span bytes;

    if (!scratch_file_open(&input->spool, err))
        return false;
    do {
        if (!take_unpacked(input, &bytes, err) || !scratch_file_write(input->spool, bytes, err))
            return false;
    } while (bytes.length > 0);
    return true;
}

/* Only a zip's directory has the modes and symlinks, and shows that the zip is whole. */
static bool open_zip(struct input *input, struct error *err)
{
    const bool is_in_place =
        input->file_size > 0 && gzdirect(input->gzip) && archive_filter_count(input->unpacker) == 1;

    if (!is_in_place && !spool(input, err))
        return false;

    const int fd = is_in_place ? input->fd : input->spool;
    if (lseek(fd, 0, SEEK_SET) != 0)
        return fail_errno(err, ERROR_SOURCE, "cannot read %s", input->name);
    return (archive_read_support_format_zip_seekable(input->members) == ARCHIVE_OK &&
            archive_read_open_fd(input->members, fd, READ_SIZE) == ARCHIVE_OK) ||
           fail_reading(input, input->members, err);
}

/*
 * Under UTF-8, libarchive would normalize a tar's names, and so merge some; under C it keeps their
 * bytes. But a zip's names it gives under UTF-8 alone.
 */
static bool open_members(struct input *input, struct error *err)
{
    charset_use(&input->charset, input->is_zip);
    input->members = archive_read_new();
    if (!input->members)
        return fail_memory(err);
    if (input->is_zip)
        return open_zip(input, err);
    return (archive_read_support_format_tar(input->members) == ARCHIVE_OK &&
            archive_read_support_format_cpio(input->members) == ARCHIVE_OK &&
            archive_read_open(input->members, input, NULL, read_unpacked, NULL) == ARCHIVE_OK) ||
           fail_reading(input, input->members, err);
}

bool input_new(int fd, const char *name, const struct observer *observer, struct input **out,
               struct error *err)
{
    struct input *input = calloc(1, sizeof *input);

    if (!input)
        return fail_memory(err);
    input->fd = fd;
    input->name = name;
    input->observer = observer;
    input->spool = -1;
    if (!charset_open(&input->charset, err) || !open_gzip(input, err) ||
        !open_unpacker(input, err) || !open_members(input, err)) {
        input_free(input);
        return false;
    }
    *out = input;
    return true;
}

void input_free(struct input *input)
{
    if (!input)
        return;
    (void)archive_read_free(input->members);
    (void)archive_read_free(input->unpacker);
    if (input->gzip)
        (void)gzclose(input->gzip);
    file_release(&input->spool);
    charset_close(&input->charset);
    free(input);
}

static bool is_tar(const struct input *input)
{
    return (archive_format(input->members) & ARCHIVE_FORMAT_BASE_MASK) == ARCHIVE_FORMAT_TAR;
}

/* After a header that only extends the next, the zeros could be its own padding. */
static bool has_tar_end(const struct input *input)
{
    const uint64_t last_header = (uint64_t)archive_read_header_position(input->members);

    return input->zeros_from <= last_header
               ? input->unpacked_size >= last_header + TAR_BLOCK
               : input->unpacked_size >= input->zeros_from + 2 * TAR_BLOCK;
}

/* Reads all that is left, so that the compression's checksum is verified. */
static bool check_end(struct input *input, const char **complaint, struct error *err)
{
    const uint64_t archive_size = (uint64_t)archive_filter_bytes(input->members, 0);
    struct span bytes;

    if (input->is_zip)
        return true;
    do {
        if (!take_unpacked(input, &bytes, err))
            return false;
    } while (bytes.length > 0);
    if (input->zeros_from > archive_size)
        *complaint = "data follows the archive's end mark, and was not imported";
    else if (is_tar(input) && !has_tar_end(input))
        return fail(err, ERROR_SOURCE, "%s is truncated: it has no end mark", input->name);
    return true;
}

bool input_next(struct input *input, struct input_member *out, struct error *err)
{
    const int status = archive_read_next_header(input->members, &input->header);
    const char *reason = archive_error_string(input->members);

    *out = (struct input_member){0};
    if (status == ARCHIVE_EOF)
        return check_end(input, &out->complaint, err);
    if (status != ARCHIVE_OK && status != ARCHIVE_WARN)
        return fail_reading(input, input->members, err);
    if (status == ARCHIVE_WARN && reason && !strstr(reason, "to current locale"))
        out->complaint = reason;
    out->header = input->header;
    input->member_offset = 0;
    input->member_is_over = false;
    return observer_continue(input->observer, err);
}

static bool end_member(struct input *input, uint64_t *hole, struct error *err)
{
    const uint64_t size = (uint64_t)MAX(archive_entry_size(input->header), 0);

    input->member_is_over = true;
    if (size > input->member_offset && !is_tar(input))
        return fail(err, ERROR_SOURCE, "%s is damaged: a member is shorter than it says",
                    input->name);
    *hole = size - MIN(size, input->member_offset);
    return true;
}

bool input_read(struct input *input, uint64_t *hole, struct span *bytes, struct error *err)
{
    *hole = 0;
    *bytes = (struct span){0};
    while (!input->member_is_over && bytes->length == 0) {
        const void *data = NULL;
        size_t length = 0;
        la_int64_t offset = 0;
        const int status = archive_read_data_block(input->members, &data, &length, &offset);

        if (status == ARCHIVE_EOF)
            return end_member(input, hole, err);
        /* A zip member with a wrong checksum is only a warning to libarchive. */
        if (status != ARCHIVE_OK)
            return fail_reading(input, input->members, err);
        if (length == 0)
            continue;
        if (offset < 0 || (uint64_t)offset < input->member_offset)
            return fail(err, ERROR_SOURCE, "%s is damaged: a sparse member overlaps itself",
                        input->name);
        *hole = (uint64_t)offset - input->member_offset;
        *bytes = (struct span){data, length};
        input->member_offset = (uint64_t)offset + length;
    }
    return observer_continue(input->observer, err);
}

bool input_is_zip(const struct input *input)
{
    return input->is_zip;
}

void input_progress(const struct input *input, struct progress *progress)
{
    const off_t position = input->file_size > 0 ? lseek(input->fd, 0, SEEK_CUR) : -1;

    progress->bytes_total = input->file_size;
    progress->bytes_done = position >= 0 ? (uint64_t)position : input->unpacked_size;
}
