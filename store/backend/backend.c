#include "store/backend/backend.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/array.h"
#include "base/crypto.h"
#include "base/hex.h"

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
    throttle_pass(&backend->upload, content.length, backend->observer);
    return backend->operations->put(backend, path, content, err);
}

bool backend_get(struct backend *backend, const char *path, uint64_t offset, size_t length,
                 struct buffer *out, struct error *err)
{
    if (!backend->operations->get(backend, path, offset, length, out, err))
        return false;
    throttle_pass(&backend->download, out->length, backend->observer);
    return true;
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

bool backend_keep_as(struct backend *backend, const char *from, const char *to, size_t max_size,
                     struct error *err)
{
    struct buffer bytes = {0};
    struct error cause = {0};

    if (backend->operations->rename)
        return backend->operations->rename(backend, from, to, err);

    const bool ok = backend_get(backend, from, 0, max_size, &bytes, &cause)
                        ? backend_put(backend, to, buffer_span(&bytes), err)
                        : cause.code == ERROR_ABSENT || fail_with(err, &cause);
    buffer_free(&bytes);
    return ok;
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

void backend_listing_truncate(struct backend_listing *listing, size_t count)
{
    while (listing->count > count)
        free(listing->objects[--listing->count].name);
}

void backend_listing_free(struct backend_listing *listing)
{
    backend_listing_truncate(listing, 0);
    free(listing->objects);
    *listing = (struct backend_listing){0};
}

bool backend_temporary_path(const char *path, char *out, size_t size, struct error *err)
{
    uint8_t random[8];
    char digits[2 * sizeof random + 1];

    if (!crypto_random(random, sizeof random, err))
        return false;
    hex_encode(digits, random, sizeof random);
    const int length = snprintf(out, size, "%s.%s" BACKEND_TEMPORARY_SUFFIX, path, digits);
    return (length > 0 && (size_t)length < size) ||
           fail(err, ERROR_USAGE, "the path %s is too long", path);
}

bool backend_fail(const struct backend *backend, const char *verb, const char *path,
                  const struct error *cause, struct error *err)
{
    struct error named = *cause;

    if (cause->code != ERROR_INTERRUPTED)
        error_prefix(&named, "cannot %s %s%s%s", verb, path, path[0] ? " in " : "",
                     backend->location);
    return fail_with(err, &named);
}
