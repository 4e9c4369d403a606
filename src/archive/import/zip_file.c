#include "src/archive/import/zip_file.h"

#include <string.h>
#include <unistd.h>

#include "base/array.h"
#include "base/endian.h"
#include "base/file.h"

/* The record that ends a zip's directory, and the two before it in a zip64. */
enum {
    END_DISK_AT = 4,
    END_DIRECTORY_SIZE_AT = 12,
    END_DIRECTORY_OFFSET_AT = 16,
    END_COMMENT_LENGTH_AT = 20,
    END_SIZE = 22,
    LOCATOR_SIZE = 20,
    LOCATOR_OFFSET_AT = 8,
    END64_SIZE = 56,
    MAX_TAIL = END64_SIZE + LOCATOR_SIZE + END_SIZE + UINT16_MAX,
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

/* How far into the file the zip's offsets begin. `room` bytes before the record are at hand. */
static uint64_t find_start(const uint8_t *record, size_t room, uint64_t record_at, bool is_zip64)
{
    const size_t back = END64_SIZE + LOCATOR_SIZE;
    const uint64_t claimed = (uint64_t)load_u32(record + END_DIRECTORY_OFFSET_AT) +
                             load_u32(record + END_DIRECTORY_SIZE_AT);

    if (!is_zip64)
        return record_at - MIN(record_at, claimed);
    if (room < back || memcmp(record - back, "PK\6\6", 4) != 0)
        return 0;
    return record_at - back -
           MIN(record_at - back, load_u64(record - LOCATOR_SIZE + LOCATOR_OFFSET_AT));
}

bool zip_file_find_end(struct zip_file *zip, bool begins_as_zip, struct error *err)
{
    const off_t size = lseek(zip->fd, 0, SEEK_END);
    const uint64_t tail_at = (uint64_t)(size - MIN(size, MAX_TAIL));
    const ssize_t length = size < 0 ? -1 : file_read_at(zip->fd, zip->block, MAX_TAIL, tail_at);

    if (length < 0)
        return fail_errno(err, ERROR_SOURCE, "cannot read %s", zip->name);

    const uint8_t *record =
        find_end_record((struct span){zip->block, (size_t)length}, begins_as_zip);
    if (!record)
        return true;

    const size_t room = (size_t)(record - zip->block);
    const uint64_t record_at = tail_at + room;
    const bool is_zip64 = room >= LOCATOR_SIZE && memcmp(record - LOCATOR_SIZE, "PK\6\7", 4) == 0;
    if (record_at == 0)
        return fail(err, ERROR_ABSENT, "the archive holds nothing to import");
    if (!is_zip64 && load_u32(record + END_DISK_AT) != 0)
        return fail(err, ERROR_SOURCE,
                    "%s is one part of a split zip; 'zip -s 0 IN --out OUT' joins the parts",
                    zip->name);
    zip->start = find_start(record, room, record_at, is_zip64);
    /* A zip that is cut short may end in a zip that it holds, which must not pass for it. */
    if (!begins_as_zip || zip->start == 0)
        zip->size = record_at + END_SIZE - zip->start;
    return true;
}

static la_ssize_t read_block(struct archive *members, void *context, const void **bytes)
{
    struct zip_file *zip = context;
    const uint64_t left = zip->size - MIN(zip->size, zip->position);
    const ssize_t length = file_read_at(zip->fd, zip->block, (size_t)MIN(left, sizeof zip->block),
                                        zip->start + zip->position);

    (void)members;
    if (length < 0) {
        error_set_errno(zip->failure, ERROR_SOURCE, "cannot read %s", zip->name);
        return ARCHIVE_FATAL;
    }
    zip->position += (uint64_t)length;
    *bytes = zip->block;
    return length;
}

static la_int64_t seek(struct archive *members, void *context, la_int64_t offset, int whence)
{
    struct zip_file *zip = context;
    const uint64_t from = whence == SEEK_END ? zip->size : whence == SEEK_CUR ? zip->position : 0;
    const uint64_t position = from + (uint64_t)offset;

    (void)members;
    if (position > zip->size)
        return ARCHIVE_FATAL;
    zip->position = position;
    return (la_int64_t)position;
}

int zip_file_open(struct zip_file *zip, struct archive *members)
{
    if (archive_read_support_format_zip_seekable(members) != ARCHIVE_OK ||
        archive_read_set_seek_callback(members, seek) != ARCHIVE_OK)
        return ARCHIVE_FATAL;
    return archive_read_open(members, zip, NULL, read_block, NULL);
}
