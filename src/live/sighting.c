#include "src/live/sighting.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/array.h"
#include "base/file.h"

#define TEXT_BLOCK_BYTES (4 * KIB)

/* Never moves, so that sightings can point into it. */
struct text_block {
    struct text_block *older;
    size_t used;
    size_t capacity;
    char bytes[];
};

const char *sighting_path(const struct sighting *sighting, struct buffer *path)
{
    if (path->failed)
        return NULL;
    path->length = sighting->parent ? sighting->parent->path_length : 0;
    if (path->length)
        buffer_put_u8(path, '/');
    buffer_put_text(path, sighting->name);
    return buffer_text(path);
}

/* A copy that lasts as long as the list's items, or NULL. */
static const void *keep(struct sightings *list, const void *bytes, size_t length)
{
    struct text_block *block = list->blocks;

    if (!block || block->capacity - block->used < length) {
        const size_t capacity = MAX(length, TEXT_BLOCK_BYTES);
        block = malloc(sizeof *block + capacity);
        if (!block)
            return NULL;
        *block = (struct text_block){.older = list->blocks, .capacity = capacity};
        list->blocks = block;
        list->text_bytes += capacity;
    }
    block->used += length;
    return memcpy(block->bytes + block->used - length, bytes, length);
}

static bool keep_text(struct sightings *list, const char **text, struct error *err)
{
    return !*text || (*text = keep(list, *text, strlen(*text) + 1)) || fail_memory(err);
}

bool sightings_keep(struct sightings *list, struct span *span, struct error *err)
{
    if (span->length == 0)
        *span = (struct span){0};
    return !span->length || (span->data = keep(list, span->data, span->length)) || fail_memory(err);
}

bool sightings_add(struct sightings *list, const struct sighting *sighting, struct error *err)
{
    struct sighting copy = *sighting;

    if (!array_reserve(&list->items, &list->capacity, list->count + 1, sizeof copy, err) ||
        !keep_text(list, &copy.name, err) || !keep_text(list, &copy.target, err) ||
        !keep_text(list, &copy.trouble, err) || !sightings_keep(list, &copy.xattrs, err))
        return false;
    live_directory_hold(copy.parent);
    list->items[list->count++] = copy;
    return true;
}

void sightings_clear(struct sightings *list)
{
    for (size_t i = 0; i < list->count; i++)
        live_directory_release(list->items[i].parent);
    while (list->blocks) {
        struct text_block *older = list->blocks->older;
        free(list->blocks);
        list->blocks = older;
    }
    list->count = 0;
    list->text_bytes = 0;
}

void sightings_free(struct sightings *list)
{
    sightings_clear(list);
    free(list->items);
    buffer_free(&list->scratch);
    *list = (struct sightings){0};
}

bool sighting_set_trouble(struct sightings *list, struct sighting *sighting, const char *text,
                          struct error *err)
{
    if (!sighting->trouble)
        sighting->trouble = keep(list, text, strlen(text) + 1);
    return sighting->trouble || fail_memory(err);
}

bool sighting_note_trouble(struct sightings *list, struct sighting *sighting, const char *what,
                           struct error *err)
{
    struct error cause = {0};

    if (errno == ENOMEM)
        return fail_memory(err);
    error_set_errno(&cause, ERROR_SOURCE, "%s", what);
    return sighting_set_trouble(list, sighting, cause.message, err);
}

bool sighting_give_up(struct sightings *list, struct sighting *sighting, const char *what,
                      struct error *err)
{
    const bool is_gone = errno == ENOENT && !sighting->is_source;

    sighting->kind = is_gone ? SIGHTING_VANISHED : SIGHTING_OMITTED;
    sighting->trouble = NULL;
    return is_gone || sighting_note_trouble(list, sighting, what, err);
}

bool sighting_read_xattrs(struct sightings *list, struct sighting *sighting, int fd, int parent_fd,
                          struct error *err)
{
    const bool was_read =
        fd >= 0 ? live_read_xattrs(fd, &list->scratch)
                : parent_fd >= 0 && live_read_xattrs_at(parent_fd, sighting->name,
                                                        sighting->is_source, &list->scratch);

    sighting->xattrs = was_read ? buffer_span(&list->scratch) : (struct span){0};
    if (!was_read && errno == E2BIG)
        return sighting_set_trouble(
            list, sighting, "its extended attributes exceed 8 MiB, or their names 64 KiB", err);
    if (!was_read && errno != ENOENT)
        return sighting_note_trouble(list, sighting, "cannot read its extended attributes", err);
    return sightings_keep(list, &sighting->xattrs, err);
}

static bool inspect_image(struct sightings *list, struct sighting *sighting, int parent_fd,
                          struct error *err)
{
    const struct live_status node = sighting->status;
    int fd = live_open(parent_fd, sighting->name, true, 0);
    const off_t size = fd < 0 ? -1 : lseek(fd, 0, SEEK_END);

    file_release(&fd);
    if (size == 0)
        errno = ENOMEDIUM;
    if (size <= 0)
        return sighting_give_up(list, sighting, "cannot open the device", err);
    sighting->is_image = true;
    sighting->status = (struct live_status){
        .size = (uint64_t)size,
        .mtime = timestamp_now(), /* the node's own says nothing of the content */
        .mode = S_IFREG | (node.mode & 0666),
        .uid = node.uid,
        .gid = node.gid,
        .links = 1,
    };
    return true;
}

bool sighting_inspect(struct sightings *list, struct sighting *sighting, int parent_fd,
                      struct error *err)
{
    sighting->xattrs = (struct span){0};
    if (parent_fd < 0 ||
        !live_stat(parent_fd, sighting->name, sighting->is_source, &sighting->status))
        return sighting_give_up(list, sighting, "cannot examine it", err);

    const uint32_t mode = sighting->status.mode;
    if (S_ISREG(mode))
        return true;
    if (S_ISBLK(mode) && sighting->is_source)
        return inspect_image(list, sighting, parent_fd, err);
    if (S_ISDIR(mode) || entry_type_of_mode(mode) == ENTRY_OMITTED) {
        sighting->kind = SIGHTING_OMITTED;
        sighting->trouble = "its type is not the one that its directory lists";
        return true;
    }
    if (S_ISLNK(mode)) {
        if (!live_read_target(parent_fd, sighting->name, &list->scratch))
            return sighting_give_up(list, sighting, "cannot read the symlink", err);
        sighting->target = (const char *)list->scratch.data;
        if (!keep_text(list, &sighting->target, err))
            return false;
    }
    return sighting_read_xattrs(list, sighting, -1, parent_fd, err);
}
