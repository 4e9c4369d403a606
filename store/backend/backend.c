#include "store/backend/backend.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/array.h"
#include "store/backend/local.h"

bool backend_open(const char *location, const struct backend_options *options, struct backend **out,
                  struct error *err)
{
    if (strstr(location, "://"))
        return fail(err, ERROR_USAGE, "%s is not a kind of repository that this build knows",
                    location);
    return local_backend_open(location, options, out, err);
}

void backend_free(struct backend *backend)
{
    if (backend)
        backend->operations->free(backend);
}

bool backend_prepare(struct backend *backend, const char *const *folders, size_t count,
                     struct error *err)
{
    return backend->operations->prepare(backend, folders, count, err);
}

bool backend_put(struct backend *backend, const char *path, struct span content, struct error *err)
{
    return backend->operations->put(backend, path, content, err);
}

bool backend_get(struct backend *backend, const char *path, uint64_t offset, size_t length,
                 struct buffer *out, struct error *err)
{
    return backend->operations->get(backend, path, offset, length, out, err);
}

bool backend_list(struct backend *backend, const char *folder, struct backend_listing *out,
                  struct error *err)
{
    return backend->operations->list(backend, folder, out, err);
}

bool backend_remove(struct backend *backend, const char *path, struct error *err)
{
    return backend->operations->remove(backend, path, err);
}

bool backend_settle(struct backend *backend, const char *folder, struct error *err)
{
    return !backend->operations->settle || backend->operations->settle(backend, folder, err);
}

bool backend_error_is_damage(const struct error *err)
{
    /* File systems with checksums report a mismatch as EBADMSG or EUCLEAN. */
    return err->code == ERROR_DAMAGED ||
           (err->code == ERROR_IO && (err->system_code == EIO || err->system_code == EBADMSG ||
                                      err->system_code == EUCLEAN));
}

bool backend_listing_add(struct backend_listing *listing, const char *name, uint64_t size,
                         int64_t modified, struct error *err)
{
    if (!array_reserve(&listing->objects, &listing->capacity, listing->count + 1,
                       sizeof *listing->objects, err))
        return false;
    char *copy = strdup(name);
    if (!copy)
        return fail_memory(err);
    listing->objects[listing->count++] = (struct backend_object){copy, size, modified};
    return true;
}

void backend_listing_free(struct backend_listing *listing)
{
    for (size_t i = 0; i < listing->count; i++)
        free(listing->objects[i].name);
    free(listing->objects);
    *listing = (struct backend_listing){0};
}
