#include "src/archive/import/zip_file.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "base/array.h"
#include "base/endian.h"
#include "base/file.h"

/* The record that ends a zip's directory, and the one before it in a zip64. */
enum {
    END_DISK_AT = 4,
    END_DIRECTORY_SIZE_AT = 12,
    END_DIRECTORY_OFFSET_AT = 16,
    END_COMMENT_LENGTH_AT = 20,
    END_SIZE = 22,
    LOCATOR_SIZE = 20,
    MAX_TAIL = LOCATOR_SIZE + END_SIZE + UINT16_MAX,
};

bool zip_begins(struct span head)
{
    return head.length >= 4 &&
           (memcmp(head.data, "PK\3\4", 4) == 0 || memcmp(head.data, "PK\5\6", 4) == 0);
}

/* Prefers the record whose comment ends the file, since a comment may hold anything. */
static const uint8_t *find_end_record(struct span tail, bool allows_padding)
{
    const uint8_t *padded = NULL;

    for (size_t after = END_SIZE; after <= tail.length; after++) {
        const uint8_t *record = tail.data + tail.length - after;
        const size_t comment_length =
            record[END_COMMENT_LENGTH_AT] | (size_t)record[END_COMMENT_LENGTH_AT + 1] << 8;

        if (memcmp(record, "PK\5\6", 4) != 0)
            continue;
        if (END_SIZE + comment_length == after)
            return record;
        if (!padded && allows_padding)
            padded = record;
    }
    return padded;
}

/* A zip that is cut short may end in a zip that it holds, which must not pass for it. */
static bool starts_with_file(const uint8_t *record, uint64_t record_at)
{
    return (uint64_t)load_u32(record + END_DIRECTORY_OFFSET_AT) +
               load_u32(record + END_DIRECTORY_SIZE_AT) >=
           record_at;
}

bool zip_file_find_end(struct zip_file *zip, bool begins_as_zip, struct error *err)
{
    const off_t size = lseek(zip->fd, 0, SEEK_END);
    const uint64_t tail_at = (uint64_t)(size - MIN(size, MAX_TAIL));
    const ssize_t length = size < 0 ? -1 : file_read_at(zip->fd, zip->block, MAX_TAIL, tail_at);

    if (length < 0 || lseek(zip->fd, 0, SEEK_SET) != 0)
        return fail_errno(err, ERROR_SOURCE, "cannot read %s", zip->name);

    const uint8_t *record =
        find_end_record((struct span){zip->block, (size_t)length}, begins_as_zip);
    if (!record)
        return true;

    const uint64_t record_at = tail_at + (uint64_t)(record - zip->block);
    const bool is_zip64 =
        record - zip->block >= LOCATOR_SIZE && memcmp(record - LOCATOR_SIZE, "PK\6\7", 4) == 0;
    if (record_at == 0)
        return fail(err, ERROR_ABSENT, "the archive holds nothing to import");
    if (!is_zip64 && load_u32(record + END_DISK_AT) != 0)
        return fail(err, ERROR_SOURCE,
                    "%s is one part of a split zip; 'zip -s 0 IN --out OUT' joins the parts",
                    zip->name);
    if (!begins_as_zip || is_zip64 || starts_with_file(record, record_at))
        zip->size = record_at + END_SIZE;
    return true;
}

static la_ssize_t fail_reading(struct zip_file *zip)
{
    error_set_errno(zip->failure, ERROR_SOURCE, "cannot read %s", zip->name);
    return ARCHIVE_FATAL;
}

static la_ssize_t read_block(struct archive *members, void *context, const void **bytes)
{
    struct zip_file *zip = context;
    const off_t position = lseek(zip->fd, 0, SEEK_CUR);

    (void)members;
    *bytes = zip->block;
    if (position < 0)
        return fail_reading(zip);

    const uint64_t left = zip->size - MIN(zip->size, (uint64_t)position);
    const ssize_t length = file_read(zip->fd, zip->block, (size_t)MIN(left, sizeof zip->block));
    return length < 0 ? fail_reading(zip) : length;
}

static la_int64_t seek(struct archive *members, void *context, la_int64_t offset, int whence)
{
    struct zip_file *zip = context;
    const off_t position = whence == SEEK_END ? lseek(zip->fd, (off_t)zip->size + offset, SEEK_SET)
                                              : lseek(zip->fd, offset, whence);

    (void)members;
    if (position >= 0)
        return position;
    return errno == EINVAL ? ARCHIVE_FATAL : fail_reading(zip);
}

int zip_file_open(struct zip_file *zip, struct archive *members)
{
    if (archive_read_support_format_zip_seekable(members) != ARCHIVE_OK ||
        archive_read_set_seek_callback(members, seek) != ARCHIVE_OK)
        return ARCHIVE_FATAL;
    return archive_read_open(members, zip, NULL, read_block, NULL);
}
