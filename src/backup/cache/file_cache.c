/*
 * The file is frames of records, a frame that holds the inventory, perhaps one that holds the root,
 * and a trailer. A frame is a u32 length, a u32 checksum and that many bytes. The trailer is the
 * u64 offset of the inventory's frame, a u32 salt and a u32 version. Checksums cover the salt and
 * the frame's offset, so that no frame passes in another place or another generation of the file,
 * and nothing needs an fsync.
 */
#include "src/backup/cache/file_cache.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/checksum.h"
#include "base/crypto.h"
#include "base/file.h"
#include "base/hex.h"
#include "src/live/file.h"
#include "src/snapshot/path.h"

#define NAME_PREFIX "files-"
#define DRAFT_SUFFIX ".draft"
#define FRAME_BYTES (64 * KIB)
#define MAX_FRAME_BYTES (256 * MIB)

enum {
    VERSION = 3,
    FRAME_HEADER_SIZE = 8,
    TRAILER_SIZE = 16,
    NAME_BYTES = 12,
    MAX_NAMING_SOURCES = 32,
    UNUSED_SECONDS = 100 * 24 * 3600,
};

char *file_cache_locate(const char *state_directory, const struct snapshot *snapshot)
{
    struct buffer key = {0};
    struct error ignored = {0};
    uint8_t digest[SHA256_SIZE];
    char digits[2 * NAME_BYTES + 1];
    char *location = NULL;

    buffer_put(&key, snapshot->root, strlen(snapshot->root) + 1);
    /* A long list is likely made afresh for each run, so it goes by its root alone. */
    if (snapshot->sources.count <= MAX_NAMING_SOURCES)
        for (size_t i = 0; i < snapshot->sources.count; i++)
            buffer_put(&key, snapshot->sources.items[i], strlen(snapshot->sources.items[i]) + 1);
    if (state_directory && !key.failed && crypto_sha256(buffer_span(&key), digest, &ignored)) {
        hex_encode(digits, digest, NAME_BYTES);
        if (asprintf(&location, "%s/" NAME_PREFIX "%s", state_directory, digits) < 0)
            location = NULL;
    }
    buffer_free(&key);
    return location;
}

/* Zero for what is not there. */
static struct timestamp time_written(const char *location)
{
    struct stat info = {0};

    (void)lstat(location, &info);
    return (struct timestamp){info.st_mtim.tv_sec, (uint32_t)info.st_mtim.tv_nsec};
}

static void list_in(const char *path, bool with_drafts, struct strings *out)
{
    DIR *directory = path ? opendir(path) : NULL;
    struct error ignored = {0};

    for (const struct dirent *found; directory && (found = readdir(directory));) {
        if (strncmp(found->d_name, NAME_PREFIX, strlen(NAME_PREFIX)) != 0 ||
            (!with_drafts && strstr(found->d_name, DRAFT_SUFFIX)))
            continue;
        char *other = path_join(path, found->d_name);
        if (other)
            (void)strings_add(out, other, &ignored);
        free(other);
    }
    if (directory)
        (void)closedir(directory);
}

void file_cache_list(const char *state_directory, struct strings *out)
{
    list_in(state_directory, false, out);
}

static void list_beside(const char *location, bool with_drafts, struct strings *out)
{
    char *path = strndup(location, (size_t)(strrchr(location, '/') - location));

    list_in(path, with_drafts, out);
    free(path);
}

static int compare_newest_first(const void *left, const void *right)
{
    return timestamp_compare(time_written(*(char *const *)right),
                             time_written(*(char *const *)left));
}

void file_cache_list_newer(const char *location, struct strings *out)
{
    const struct timestamp ours = time_written(location);
    struct strings all = {0};
    struct error ignored = {0};

    list_beside(location, false, &all);
    for (size_t i = 0; i < all.count; i++)
        if (strcmp(all.items[i], location) != 0 &&
            timestamp_compare(time_written(all.items[i]), ours) >= 0)
            (void)strings_add(out, all.items[i], &ignored);
    array_sort(out->items, out->count, sizeof *out->items, compare_newest_first);
    strings_free(&all);
}

static uint32_t frame_checksum(uint32_t salt, uint64_t offset, struct span payload)
{
    uint8_t place[8];

    store_u64(place, offset);
    return checksum(checksum(salt, place, sizeof place), payload.data, payload.length);
}

struct file_cache_reader {
    int fd;
    uint32_t salt;
    uint64_t next_frame;
    uint64_t records_end;
    struct buffer inventory;
    struct buffer root;
    struct buffer frame;
    struct cursor records; /* what is left of the frame */
    bool has_file;         /* whether the next two hold a record */
    struct buffer path;
    struct cached_file file;
};

static bool read_frame(const struct file_cache_reader *reader, uint64_t offset, uint64_t end,
                       struct buffer *out)
{
    uint8_t header[FRAME_HEADER_SIZE];

    buffer_reset(out);
    if (offset > end || end - offset < sizeof header ||
        file_read_at(reader->fd, header, sizeof header, offset) != sizeof header)
        return false;

    const size_t length = load_u32(header);
    if (length > MIN(MAX_FRAME_BYTES, end - offset - sizeof header) || !buffer_extend(out, length))
        return false;
    return file_read_at(reader->fd, out->data, length, offset + sizeof header) == (ssize_t)length &&
           frame_checksum(reader->salt, offset, buffer_span(out)) == load_u32(header + 4);
}

static bool read_record(struct file_cache_reader *reader)
{
    struct cursor *in = &reader->records;

    if (in->left == 0) {
        if (!read_frame(reader, reader->next_frame, reader->records_end, &reader->frame))
            return false;
        reader->next_frame += FRAME_HEADER_SIZE + reader->frame.length;
        *in = cursor_over(buffer_span(&reader->frame));
    }
    reader->path.length = (size_t)cursor_varint(in, reader->path.length);
    const struct span suffix = cursor_counted(in, MAX_FRAME_BYTES);
    buffer_put(&reader->path, suffix.data, suffix.length);
    reader->file.inode = cursor_varint(in, UINT64_MAX);
    reader->file.mtime = timestamp_decode(in);
    reader->file.ctime = timestamp_decode(in);
    reader->file.content = content_decode(in);
    reader->file.xattrs = cursor_counted(in, ENTRY_MAX_SIZE);
    reader->file.cut_hint = cursor_counted(in, MAX_FRAME_BYTES);
    return !in->failed && buffer_text(&reader->path);
}

static bool read_trailer(struct file_cache_reader *reader)
{
    const off_t end = lseek(reader->fd, -TRAILER_SIZE, SEEK_END);
    uint8_t trailer[TRAILER_SIZE];

    if (end < 0 || file_read(reader->fd, trailer, sizeof trailer) != sizeof trailer)
        return false;
    reader->records_end = load_u64(trailer);
    reader->salt = load_u32(trailer + 8);
    if (load_u32(trailer + 12) != VERSION ||
        !read_frame(reader, reader->records_end, (uint64_t)end, &reader->inventory))
        return false;

    const uint64_t rest = reader->records_end + FRAME_HEADER_SIZE + reader->inventory.length;
    return rest == (uint64_t)end ||
           (read_frame(reader, rest, (uint64_t)end, &reader->root) && buffer_text(&reader->root));
}

struct file_cache_reader *file_cache_open(const char *location)
{
    struct file_cache_reader *reader = location ? calloc(1, sizeof *reader) : NULL;

    if (!reader)
        return NULL;
    reader->fd = live_open(AT_FDCWD, location, false, 0);
    if (reader->fd < 0 || !read_trailer(reader)) {
        file_cache_close(reader);
        return NULL;
    }
    reader->has_file = read_record(reader);
    return reader;
}

void file_cache_close(struct file_cache_reader *reader)
{
    if (!reader)
        return;
    file_release(&reader->fd);
    buffer_free(&reader->inventory);
    buffer_free(&reader->root);
    buffer_free(&reader->frame);
    buffer_free(&reader->path);
    free(reader);
}

struct span file_cache_inventory(const struct file_cache_reader *reader)
{
    return reader ? buffer_span(&reader->inventory) : (struct span){0};
}

const char *file_cache_root(const struct file_cache_reader *reader)
{
    return reader && reader->root.length ? (const char *)reader->root.data : NULL;
}

const struct cached_file *file_cache_find(struct file_cache_reader *reader, const char *path)
{
    for (; reader && reader->has_file; reader->has_file = read_record(reader)) {
        const int order = walk_order_compare((const char *)reader->path.data, path);
        if (order >= 0)
            return order == 0 ? &reader->file : NULL;
    }
    return NULL;
}

struct file_cache_writer {
    char *location;
    char *draft; /* its one name lets the next backup reuse what a killed one left */
    int fd;      /* locked; -1 once the draft is not ours any more */
    bool has_failed;
    uint32_t salt;
    uint64_t length;
    struct buffer frame;
    struct buffer last_path;
};

/* The draft that was opened may have been published by the time that it is locked. */
static bool claim_draft(struct file_cache_writer *writer)
{
    struct stat opened, named;

    writer->fd =
        open(writer->draft, O_WRONLY | O_CREAT | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, 0600);
    if (writer->fd >= 0 && flock(writer->fd, LOCK_EX | LOCK_NB) == 0 &&
        fstat(writer->fd, &opened) == 0 && stat(writer->draft, &named) == 0 &&
        opened.st_ino == named.st_ino)
        return opened.st_size == 0 || ftruncate(writer->fd, 0) == 0;
    file_release(&writer->fd);
    return false;
}

struct file_cache_writer *file_cache_begin(const char *location)
{
    struct file_cache_writer *writer = location ? calloc(1, sizeof *writer) : NULL;
    struct error ignored = {0};

    if (!writer)
        return NULL;
    writer->fd = -1;
    writer->location = strdup(location);
    if (asprintf(&writer->draft, "%s" DRAFT_SUFFIX, location) < 0)
        writer->draft = NULL;
    if (writer->location && writer->draft &&
        crypto_random(&writer->salt, sizeof writer->salt, &ignored) && claim_draft(writer))
        return writer;
    file_cache_writer_free(writer);
    return NULL;
}

void file_cache_writer_free(struct file_cache_writer *writer)
{
    if (!writer)
        return;
    if (writer->draft && writer->fd >= 0)
        (void)unlink(writer->draft);
    file_release(&writer->fd);
    buffer_free(&writer->frame);
    buffer_free(&writer->last_path);
    free(writer->location);
    free(writer->draft);
    free(writer);
}

static void append(struct file_cache_writer *writer, const void *bytes, size_t length)
{
    writer->has_failed = writer->has_failed || !file_write(writer->fd, bytes, length);
    writer->length += length;
    /* The repository may need the space that ran out. */
    if (writer->has_failed && ftruncate(writer->fd, 0) == 0)
        writer->length = 0;
}

static void append_frame(struct file_cache_writer *writer, struct span payload)
{
    uint8_t header[FRAME_HEADER_SIZE];

    store_u32(header, (uint32_t)payload.length);
    store_u32(header + 4, frame_checksum(writer->salt, writer->length, payload));
    append(writer, header, sizeof header);
    append(writer, payload.data, payload.length);
}

static void flush_records(struct file_cache_writer *writer)
{
    if (writer->frame.length)
        append_frame(writer, buffer_span(&writer->frame));
    buffer_reset(&writer->frame);
}

void file_cache_add(struct file_cache_writer *writer, const char *path,
                    const struct cached_file *file)
{
    if (!writer || writer->has_failed)
        return;

    struct buffer *last = &writer->last_path, *out = &writer->frame;
    size_t shared = 0;
    while (shared < last->length && last->data[shared] == (uint8_t)path[shared])
        shared++;
    last->length = shared;
    buffer_put_text(last, path + shared);
    buffer_put_varint(out, shared);
    buffer_put_counted(out, path + shared, strlen(path + shared));
    buffer_put_varint(out, file->inode);
    timestamp_encode(file->mtime, out);
    timestamp_encode(file->ctime, out);
    content_encode(&file->content, out);
    buffer_put_counted(out, file->xattrs.data, file->xattrs.length);
    buffer_put_counted(out, file->cut_hint.data, file->cut_hint.length);
    writer->has_failed = out->failed || last->failed;
    if (out->length >= FRAME_BYTES)
        flush_records(writer);
}

static void remove_unused(const char *location)
{
    const int64_t oldest = timestamp_now().seconds - UNUSED_SECONDS;
    struct strings all = {0};

    list_beside(location, true, &all);
    for (size_t i = 0; i < all.count; i++)
        if (time_written(all.items[i]).seconds < oldest)
            (void)unlink(all.items[i]);
    strings_free(&all);
}

bool file_cache_publish(struct file_cache_writer *writer, struct span inventory, const char *root)
{
    uint8_t trailer[TRAILER_SIZE];

    if (!writer)
        return false;
    flush_records(writer);
    store_u64(trailer, writer->length);
    store_u32(trailer + 8, writer->salt);
    store_u32(trailer + 12, VERSION);
    append_frame(writer, inventory);
    if (root)
        append_frame(writer, (struct span){(const uint8_t *)root, strlen(root)});
    append(writer, trailer, sizeof trailer);
    if (writer->has_failed || rename(writer->draft, writer->location) != 0)
        return false;
    file_release(&writer->fd);
    remove_unused(writer->location);
    return true;
}

bool file_cache_filter(const char *location, bool (*keeps)(void *context, const char *path),
                       void *context)
{
    struct file_cache_writer *writer = file_cache_begin(location);
    struct file_cache_reader *reader = file_cache_open(location);

    for (; reader && reader->has_file; reader->has_file = read_record(reader))
        if (keeps(context, (const char *)reader->path.data))
            file_cache_add(writer, (const char *)reader->path.data, &reader->file);

    const bool is_rewritten =
        reader && file_cache_publish(writer, file_cache_inventory(reader), file_cache_root(reader));
    file_cache_close(reader);
    file_cache_writer_free(writer);
    return is_rewritten || !location || unlink(location) == 0 || errno == ENOENT;
}
