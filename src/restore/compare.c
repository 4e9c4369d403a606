#include "src/restore/compare.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "base/array.h"
#include "base/file.h"

#define BATCH_BYTES MIB

enum {
    BATCH_CHUNKS = 256
};

struct comparer {
    struct store_reader *reader;
    struct chunk_hasher *hasher;
    struct buffer bytes;
    int fd;
    bool differs;

    /* Consecutive pieces that are still to be compared. */
    uint64_t batch_offset;
    size_t batch_bytes;
    size_t batch_count;
    struct chunk_id expected[BATCH_CHUNKS];
    struct chunk chunks[BATCH_CHUNKS];
};

bool comparer_new(struct store_reader *reader, struct comparer **out, struct error *err)
{
    struct comparer *comparer = calloc(1, sizeof *comparer);

    if (!comparer)
        return fail_memory(err);
    comparer->reader = reader;
    if (!store_hasher_new(store_reader_store(reader), &comparer->hasher, err)) {
        free(comparer);
        return false;
    }
    *out = comparer;
    return true;
}

void comparer_free(struct comparer *comparer)
{
    if (!comparer)
        return;
    chunk_hasher_free(comparer->hasher);
    buffer_free(&comparer->bytes);
    free(comparer);
}

/* Ends the walk of the recipe, as an error does. */
static bool found_difference(struct comparer *comparer, struct error *err)
{
    comparer->differs = true;
    return fail(err, ERROR_FAILED, "the file differs");
}

static bool read_part(struct comparer *comparer, uint64_t offset, size_t length, struct error *err)
{
    if (!observer_continue(store_observer(store_reader_store(comparer->reader)), err) ||
        !buffer_reserve(&comparer->bytes, length, err))
        return false;
    return file_read_at(comparer->fd, comparer->bytes.data, length, offset) == (ssize_t)length ||
           found_difference(comparer, err);
}

static bool compare_batch(struct comparer *comparer, struct error *err)
{
    const size_t count = comparer->batch_count;
    size_t position = 0;

    if (count == 0)
        return true;
    if (!read_part(comparer, comparer->batch_offset, comparer->batch_bytes, err))
        return false;
    comparer->batch_count = 0;
    for (size_t i = 0; i < count; position += comparer->chunks[i++].length)
        comparer->chunks[i].data = comparer->bytes.data + position;
    if (!chunk_hasher_run(comparer->hasher, CHUNK_DATA, comparer->chunks, count, err))
        return false;
    for (size_t i = 0; i < count; i++)
        if (!chunk_id_equal(&comparer->chunks[i].id, &comparer->expected[i]))
            return found_difference(comparer, err);
    return true;
}

static bool compare_hole(struct comparer *comparer, uint64_t offset, uint64_t end,
                         struct error *err)
{
    while (offset < end) {
        const off_t data = lseek(comparer->fd, (off_t)offset, SEEK_DATA);
        if (data < 0 ? errno == ENXIO : (uint64_t)data >= end)
            break;
        if (data >= 0)
            offset = (uint64_t)data;
        const size_t length = MIN(end - offset, BATCH_BYTES);
        if (!read_part(comparer, offset, length, err))
            return false;
        const uint8_t *bytes = comparer->bytes.data;
        if (bytes[0] != 0 || memcmp(bytes, bytes + 1, length - 1) != 0)
            return found_difference(comparer, err);
        offset += length;
    }
    return true;
}

static bool compare_piece(void *context, const struct piece *piece, struct error *err)
{
    struct comparer *comparer = context;

    if (piece->is_hole)
        return compare_batch(comparer, err) &&
               compare_hole(comparer, piece->offset, piece->offset + piece->length, err);
    if (comparer->batch_count == 0) {
        comparer->batch_offset = piece->offset;
        comparer->batch_bytes = 0;
    }
    comparer->expected[comparer->batch_count] = piece->id;
    comparer->chunks[comparer->batch_count++].length = (uint32_t)piece->length;
    comparer->batch_bytes += piece->length;
    return (comparer->batch_count < BATCH_CHUNKS && comparer->batch_bytes < BATCH_BYTES) ||
           compare_batch(comparer, err);
}

static bool compare_file(struct comparer *comparer, struct inode *inode,
                         const struct content *content, bool *is_same, struct error *err)
{
    const struct recipe_visitor visitor = {compare_piece, NULL, comparer};
    const struct stat named = inode->info;

    if ((uint64_t)named.st_size != content->size)
        return true;
    inode->fd = inode_open_file(inode->parent_fd, inode->name);
    if (inode->fd < 0 || !inode_stat(inode) || !same_inode(&inode->info, &named))
        return true;
    comparer->fd = inode->fd;
    comparer->differs = false;
    comparer->batch_count = 0;
    *is_same = recipe_walk(comparer->reader, content, 0, content->size, &visitor, err) &&
               compare_batch(comparer, err);
    if (!*is_same && !comparer->differs && err->code != ERROR_DAMAGED)
        return false;
    error_clear(err);
    return true;
}

static bool has_target(const struct inode *inode, const char *target)
{
    char found[PATH_MAX];
    const ssize_t length = readlinkat(inode->parent_fd, inode->name, found, sizeof found);

    return length == (ssize_t)strlen(target) && memcmp(found, target, (size_t)length) == 0;
}

bool comparer_run(struct comparer *comparer, struct inode *inode, const struct entry *entry,
                  bool *is_same, struct error *err)
{
    *is_same = false;
    if (entry_type_of_mode(inode->info.st_mode) != entry->type)
        return true;
    if (entry->type == ENTRY_FILE)
        return compare_file(comparer, inode, &entry->content, is_same, err);
    if (entry->type == ENTRY_SYMLINK)
        *is_same = has_target(inode, entry->target);
    else
        *is_same = entry->type == ENTRY_FIFO || entry->type == ENTRY_SOCKET ||
                   inode->info.st_rdev == makedev(entry->device_major, entry->device_minor);
    return true;
}
