#include "store/objects/mirror.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/array.h"
#include "base/file.h"
#include "store/backend/local.h"
#include "store/format/manifest.h"
#include "store/state/state.h"

/* The manifests of about 350 GB of chunks. */
#define MIRROR_MAX_BYTES (1024 * MIB)

bool mirror_get(const char *folder, const struct object_name *name, struct buffer *out)
{
    char *path = folder ? path_join(folder, object_name_text(name).text) : NULL;
    struct error ignored = {0};
    const bool found = path && file_load(path, CONTAINER_MAX_SIZE, out, &ignored);

    if (found)
        (void)utimensat(AT_FDCWD, path, NULL, 0);
    free(path);
    return found;
}

/* Written in place and not synced: a torn copy fails its seal, and is fetched again. */
void mirror_put(const char *folder, const struct object_name *name, struct span bytes)
{
    char *path = folder && state_has_room(folder, bytes.length)
                     ? path_join(folder, object_name_text(name).text)
                     : NULL;
    int fd = path ? open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600) : -1;

    if (fd >= 0 && !file_write(fd, bytes.data, bytes.length))
        (void)unlink(path);
    file_release(&fd);
    free(path);
}

static int compare_newest_first(const void *left, const void *right)
{
    return COMPARE(((const struct backend_object *)right)->modified,
                   ((const struct backend_object *)left)->modified);
}

void mirror_trim(const char *folder)
{
    struct backend *copies = NULL;
    struct backend_listing listing = {0};
    struct error ignored = {0};
    uint64_t total = 0;

    if (folder && local_backend_open(folder, NULL, &copies, &ignored) &&
        backend_list(copies, "", &listing, &ignored))
        array_sort(listing.objects, listing.count, sizeof *listing.objects, compare_newest_first);
    for (size_t i = 0; i < listing.count; i++) {
        total += listing.objects[i].size;
        if (total > MIRROR_MAX_BYTES)
            (void)backend_remove(copies, listing.objects[i].name, &ignored);
    }
    backend_listing_free(&listing);
    backend_free(copies);
}
