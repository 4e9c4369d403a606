/*
 * The unpacked bytes are seen on their way to libarchive, which tells a tar's end from a cut
 * between its members, and lets a zip be copied to where its directory can be reached.
 */
#include "src/archive/import/input.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/array.h"
#include "base/file.h"
#include "base/scratch_file.h"
#include "src/archive/charset.h"
#include "src/archive/import/decoder.h"
#include "src/archive/import/foreign.h"
#include "src/archive/import/zip_file.h"

enum {
    TAR_BLOCK = 512,
    MAX_STRAY_BYTES = 16, /* in a tar's end mark; any header has more bytes that are not zero */
};

struct input {
    const char *name;
    const struct observer *observer;
    struct decoder *decoder;
    struct archive *members;
    struct charset charset;
    struct error failure; /* of a callback, which knows the cause better than libarchive */
    uint64_t unpacked_size;
    /* From the Nth of these on, all but N of the unpacked bytes so far are zeros. */
    uint64_t zeros_from[MAX_STRAY_BYTES + 1];
    int spool;
    bool is_zip;
    bool has_members;
    struct archive_entry *header;
    uint64_t member_offset;
    bool member_is_over;
    struct zip_file zip;
};

static bool fail_reading(struct input *input, struct error *err)
{
    const char *reason = archive_error_string(input->members);

    if (input->failure.code != ERROR_NONE)
        return fail_with(err, &input->failure);
    if (archive_errno(input->members) == ENOMEM)
        return fail_memory(err);
    return fail(err, ERROR_SOURCE, "%s is truncated or damaged: %s", input->name,
                reason ? reason : "unexpected end");
}

/* A sound zip may hold what libarchive cannot read. */
static bool fail_reading_member(struct input *input, struct error *err)
{
    const char *reason = archive_error_string(input->members);

    if (archive_entry_is_encrypted(input->header))
        reason = "it is encrypted with a password";
    else if (!reason || !strstr(reason, "compression method"))
        return fail_reading(input, err);
    return fail(err, ERROR_SOURCE, "cannot import %s: %s; unzip it, and back that up", input->name,
                reason);
}

static void note_zeros(struct input *input, struct span bytes)
{
    uint64_t found[COUNT_OF(input->zeros_from)];
    size_t count = 0;

    for (size_t end = bytes.length; end > 0 && count < COUNT_OF(found); end--)
        if (bytes.data[end - 1] != 0)
            found[count++] = input->unpacked_size + end;
    memcpy(found + count, input->zeros_from, (COUNT_OF(found) - count) * sizeof *found);
    memcpy(input->zeros_from, found, sizeof found);
    input->unpacked_size += bytes.length;
}

static la_ssize_t read_unpacked(struct archive *members, void *context, const void **data)
{
    struct input *input = context;
    struct span bytes;

    (void)members;
    if (!decoder_read(input->decoder, &bytes, &input->failure))
        return ARCHIVE_FATAL;
    note_zeros(input, bytes);
    *data = bytes.data;
    return (la_ssize_t)bytes.length;
}

/* Copies the rest to `fd`, unless that is -1. */
static bool drain(struct input *input, int fd, struct error *err)
{
    struct span bytes;

    do {
        if (!decoder_read(input->decoder, &bytes, err) ||
            (fd >= 0 && !scratch_file_write(fd, bytes, err)))
            return false;
        note_zeros(input, bytes);
    } while (bytes.length > 0);
    return true;
}

static bool open_zip(struct input *input, int fd, struct error *err)
{
    const struct span head = decoder_head(input->decoder);
    const bool is_in_place = decoder_is_plain_file(input->decoder);
    struct zip_file *zip = &input->zip;

    /* What shows no sign of a zip is not worth copying to its end. */
    if (!is_in_place && !zip_begins(head) && !memmem(head.data, head.length, "PK\3\4", 4))
        return foreign_refuse(input->name, head, err);
    if (!is_in_place && !(scratch_file_open(&input->spool, err) && drain(input, input->spool, err)))
        return false;
    zip->fd = is_in_place ? fd : input->spool;
    zip->name = input->name;
    zip->failure = &input->failure;
    if (!zip_file_find_end(zip, zip_begins(head), err))
        return false;
    if (zip->size == 0 && !zip_begins(head))
        return foreign_refuse(input->name, head, err);
    if (zip->size == 0)
        return fail(err, ERROR_SOURCE, "%s is truncated or damaged: the zip's directory is missing",
                    input->name);
    if (!zip_begins(head))
        observer_notice(input->observer, NOTICE_INFO,
                        "%s: what comes before the zip, such as a self-extractor, is passed over",
                        input->name);
    return zip_file_open(zip, input->members) == ARCHIVE_OK || fail_reading(input, err);
}

static bool new_tar_and_cpio_reader(struct archive **out, struct error *err)
{
    *out = archive_read_new();
    return (*out && archive_read_support_format_tar(*out) == ARCHIVE_OK &&
            archive_read_support_format_cpio(*out) == ARCHIVE_OK) ||
           fail_memory(err);
}

/* A zip may begin with anything, so it is what is left when the start is no tar's or cpio's. */
static bool find_format(struct input *input, struct error *err)
{
    const struct span head = decoder_head(input->decoder);
    struct archive *probe = NULL;
    bool ok = new_tar_and_cpio_reader(&probe, err);

    input->is_zip = ok && archive_read_open_memory(probe, head.data, head.length) != ARCHIVE_OK;
    if (input->is_zip && archive_errno(probe) == ENOMEM)
        ok = fail_memory(err);
    (void)archive_read_free(probe);
    return ok;
}

/*
 * Under UTF-8, libarchive would normalize a tar's names, and so merge some; under C it keeps their
 * bytes. But a zip's names it gives under UTF-8 alone.
 */
static bool open_members(struct input *input, int fd, struct error *err)
{
    charset_use(&input->charset, input->is_zip);
    if (input->is_zip) {
        input->members = archive_read_new();
        return (input->members || fail_memory(err)) && open_zip(input, fd, err);
    }
    return new_tar_and_cpio_reader(&input->members, err) &&
           (archive_read_open(input->members, input, NULL, read_unpacked, NULL) == ARCHIVE_OK ||
            fail_reading(input, err));
}

bool input_new(int fd, const char *name, const struct observer *observer, struct input **out,
               struct error *err)
{
    struct input *input = calloc(1, sizeof *input);

    if (!input)
        return fail_memory(err);
    input->name = name;
    input->observer = observer;
    input->spool = -1;
    if (!charset_open(&input->charset, err) ||
        !decoder_new(fd, name, observer, &input->decoder, err) || !find_format(input, err) ||
        !open_members(input, fd, err)) {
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
    decoder_free(input->decoder);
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

    return input->zeros_from[0] <= last_header
               ? input->unpacked_size >= last_header + TAR_BLOCK
               : input->unpacked_size >= input->zeros_from[0] + 2 * TAR_BLOCK;
}

/* Reads all that is left, so that the compression's checksum is verified. */
static bool check_end(struct input *input, const char **complaint, struct error *err)
{
    const uint64_t archive_size = (uint64_t)archive_filter_bytes(input->members, 0);

    if (input->is_zip)
        return true;
    if (!drain(input, -1, err))
        return false;

    const bool has_more = input->zeros_from[0] > archive_size;
    /* A disc's image begins with zeros, as an empty tar does. */
    if (has_more && !input->has_members)
        return foreign_refuse(input->name, decoder_head(input->decoder), err);
    if (has_more)
        *complaint = "data follows the archive's end mark, and was not imported";
    else if (is_tar(input) && !has_tar_end(input))
        return fail(err, ERROR_SOURCE, "%s is truncated: it has no end mark", input->name);
    return true;
}

/* What libarchive takes for a damaged header may be the end mark, with stray bytes in it. */
static bool check_stained_end(struct input *input, const char **complaint, struct error *err)
{
    const uint64_t start = (uint64_t)archive_read_header_position(input->members);

    if (!drain(input, -1, err))
        return false;
    if (input->zeros_from[MAX_STRAY_BYTES] > start || input->unpacked_size < start + 2 * TAR_BLOCK)
        return fail_reading(input, err);
    *complaint = "its end mark has stray bytes in it; every member before that is imported";
    return true;
}

bool input_next(struct input *input, struct input_member *out, struct error *err)
{
    const int status = archive_read_next_header(input->members, &input->header);
    const char *reason = archive_error_string(input->members);

    *out = (struct input_member){0};
    if (status == ARCHIVE_EOF)
        return check_end(input, &out->complaint, err);
    if (status == ARCHIVE_RETRY && is_tar(input))
        return check_stained_end(input, &out->complaint, err);
    if (status != ARCHIVE_OK && status != ARCHIVE_WARN)
        return fail_reading(input, err);
    if (status == ARCHIVE_WARN && reason && !strstr(reason, "to current locale"))
        out->complaint = reason;
    out->header = input->header;
    input->has_members = true;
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
            return fail_reading_member(input, err);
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

const char *input_name(const struct input *input)
{
    return input->name;
}

bool input_is_zip(const struct input *input)
{
    return input->is_zip;
}

void input_progress(const struct input *input, struct progress *progress)
{
    decoder_progress(input->decoder, progress);
    if (input->is_zip) {
        progress->bytes_done = input->zip.position;
        progress->bytes_total = input->zip.size;
    }
}
