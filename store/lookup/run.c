#include "store/lookup/run.h"

#include <sys/stat.h>

#include "base/array.h"
#include "base/checksum.h"
#include "base/cursor.h"
#include "base/endian.h"
#include "base/file.h"

#define RUN_MAGIC 0x316e7572U /* "run1" */

enum {
    PAGE_CHECKSUM_AT = RUN_PAGE_SIZE - 4,
    FENCE_SIZE = 8,
    FOOTER_SIZE = 4 + 4 + 8 + 8 + 4,
    STREAM_ENTRIES = RUN_STREAM_PAGES * RUN_PAGE_ENTRIES,
};

static uint64_t page_count(uint64_t entry_count)
{
    return entry_count / RUN_PAGE_ENTRIES + (entry_count % RUN_PAGE_ENTRIES != 0);
}

static uint32_t page_checksum(uint32_t salt, uint64_t page, const uint8_t *bytes)
{
    return checksum(salt + (uint32_t)page, bytes, PAGE_CHECKSUM_AT);
}

/* Where the entry at `position` lies in a buffer of RUN_STREAM_PAGES. */
static size_t stream_offset(uint64_t position)
{
    const size_t held = (size_t)(position % STREAM_ENTRIES);

    return held / RUN_PAGE_ENTRIES * RUN_PAGE_SIZE + held % RUN_PAGE_ENTRIES * RUN_ENTRY_SIZE;
}

static bool read_exactly(int fd, uint8_t *bytes, size_t length, uint64_t offset, struct error *err)
{
    const ssize_t count = file_read_at(fd, bytes, length, offset);

    if (count < 0)
        return fail_errno(err, ERROR_DAMAGED, "cannot read the chunk index");
    return (size_t)count == length || fail(err, ERROR_DAMAGED, "the chunk index is cut short");
}

static bool fail_damaged(struct error *err)
{
    return fail(err, ERROR_DAMAGED, "the chunk index is damaged");
}

static bool read_pages(const struct run *run, uint64_t first, size_t count, uint8_t *pages,
                       struct error *err)
{
    if (!read_exactly(run->fd, pages, count * RUN_PAGE_SIZE, first * RUN_PAGE_SIZE, err))
        return false;
    for (size_t i = 0; i < count; i++, pages += RUN_PAGE_SIZE)
        if (load_u32(pages + PAGE_CHECKSUM_AT) != page_checksum(run->salt, first + i, pages))
            return fail_damaged(err);
    return true;
}

bool run_open(int fd, struct run *run, struct error *err)
{
    uint8_t footer[FOOTER_SIZE];
    struct stat info;

    if (fstat(fd, &info) != 0 || info.st_size < FOOTER_SIZE)
        return fail_damaged(err);
    const uint64_t footer_at = (uint64_t)info.st_size - FOOTER_SIZE;
    if (!read_exactly(fd, footer, FOOTER_SIZE, footer_at, err))
        return false;

    struct cursor in = cursor_over((struct span){footer, FOOTER_SIZE});
    const uint32_t magic = cursor_u32(&in);
    *run = (struct run){.fd = fd, .file_size = (uint64_t)info.st_size};
    run->salt = cursor_u32(&in);
    run->entry_count = cursor_u64(&in);
    const uint64_t table_size = cursor_u64(&in);
    const uint64_t pages = page_count(run->entry_count);
    if (magic != RUN_MAGIC || pages > footer_at / RUN_PAGE_SIZE ||
        table_size != footer_at - pages * RUN_PAGE_SIZE || table_size < pages * FENCE_SIZE)
        return fail_damaged(err);

    uint8_t *table = buffer_extend(&run->table, (size_t)table_size);
    if (!table)
        return fail_memory(err);
    run->containers =
        (struct span){table + pages * FENCE_SIZE, (size_t)(table_size - pages * FENCE_SIZE)};
    return read_exactly(fd, table, run->table.length, footer_at - table_size, err) &&
           (cursor_u32(&in) ==
                checksum(checksum(0, table, run->table.length), footer, FOOTER_SIZE - 4) ||
            fail_damaged(err));
}

void run_close(struct run *run)
{
    buffer_free(&run->table);
}

/* The first of `count` keys, `stride` bytes apart, that is not below `key`. */
static size_t lower_bound(const uint8_t *keys, size_t count, size_t stride, uint64_t key)
{
    size_t low = 0;

    while (low < count) {
        const size_t middle = low + (count - low) / 2;
        if (load_u64(keys + middle * stride) < key)
            low = middle + 1;
        else
            count = middle;
    }
    return low;
}

bool run_find(const struct run *run, uint64_t key, run_visitor *visit, void *context,
              struct error *err)
{
    const uint8_t *fences = run->table.data;
    const size_t pages = (size_t)page_count(run->entry_count);
    const size_t next = lower_bound(fences, pages, FENCE_SIZE, key);
    uint8_t bytes[RUN_PAGE_SIZE];

    for (size_t page = next ? next - 1 : 0;
         page < pages && load_u64(fences + page * FENCE_SIZE) <= key; page++) {
        const size_t count =
            (size_t)MIN(run->entry_count - (uint64_t)page * RUN_PAGE_ENTRIES, RUN_PAGE_ENTRIES);
        if (!read_pages(run, page, 1, bytes, err))
            return false;
        for (size_t i = lower_bound(bytes, count, RUN_ENTRY_SIZE, key);
             i < count && load_u64(bytes + i * RUN_ENTRY_SIZE) == key; i++)
            visit(context, load_u32(bytes + i * RUN_ENTRY_SIZE + 8));
    }
    return true;
}

bool run_reader_next(struct run_reader *reader, struct key_entry *entry, struct error *err)
{
    const uint8_t *bytes = reader->pages + stream_offset(reader->position);

    if (reader->position % STREAM_ENTRIES == 0) {
        const uint64_t first = reader->position / RUN_PAGE_ENTRIES;
        const uint64_t count = MIN(page_count(reader->run->entry_count) - first, RUN_STREAM_PAGES);
        if (!read_pages(reader->run, first, (size_t)count, reader->pages, err))
            return false;
    }
    *entry = (struct key_entry){load_u64(bytes), load_u32(bytes + 8)};
    reader->position++;
    return true;
}

static bool write_bytes(const struct run_writer *writer, const uint8_t *bytes, size_t length,
                        struct error *err)
{
    return file_write(writer->fd, bytes, length) ||
           fail_errno(err, ERROR_IO, "cannot write the chunk index");
}

static bool write_pages(struct run_writer *writer, size_t count, struct error *err)
{
    const uint64_t first = page_count(writer->entry_count) - count;

    for (size_t i = 0; i < count; i++) {
        uint8_t *page = writer->pages + i * RUN_PAGE_SIZE;
        store_u32(page + PAGE_CHECKSUM_AT, page_checksum(writer->salt, first + i, page));
    }
    return write_bytes(writer, writer->pages, count * RUN_PAGE_SIZE, err);
}

bool run_writer_add(struct run_writer *writer, struct key_entry entry, struct error *err)
{
    uint8_t *bytes = writer->pages + stream_offset(writer->entry_count);

    if (writer->entry_count % RUN_PAGE_ENTRIES == 0)
        buffer_put_u64(&writer->table, entry.key);
    store_u64(bytes, entry.key);
    store_u32(bytes + 8, entry.value);
    return ++writer->entry_count % STREAM_ENTRIES != 0 ||
           write_pages(writer, RUN_STREAM_PAGES, err);
}

bool run_writer_finish(struct run_writer *writer, struct span containers, struct error *err)
{
    struct buffer *table = &writer->table;

    buffer_put(table, containers.data, containers.length);
    const size_t table_size = table->length;
    buffer_put_u32(table, RUN_MAGIC);
    buffer_put_u32(table, writer->salt);
    buffer_put_u64(table, writer->entry_count);
    buffer_put_u64(table, table_size);
    buffer_put_u32(table, checksum(0, table->data, table->length));
    return buffer_ok(table, err) &&
           write_pages(writer, (size_t)page_count(writer->entry_count % STREAM_ENTRIES), err) &&
           write_bytes(writer, table->data, table->length, err);
}

void run_writer_free(struct run_writer *writer)
{
    buffer_free(&writer->table);
}
