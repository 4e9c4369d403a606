#include "store/backend/backend.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/array.h"
#include "base/crypto.h"
#include "base/hex.h"
#include "base/span.h"
#include "base/time_text.h"

enum {
    MAX_NAMESAKES = 1000
};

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
    return backend->operations->put(backend, path, content, BACKEND_REPLACE, err);
}

/* An attempt whose answer was lost finds its own work, which may not be durable yet. */
static bool accept_same(struct backend *backend, const char *path, struct span content,
                        struct error *err)
{
    const char *slash = strchr(path, '/');
    char *folder = strndup(path, slash ? (size_t)(slash - path) : 0);
    struct buffer found = {0};
    struct error cause = {0};
    bool ok = folder ? backend_get(backend, path, 0, content.length + 1, &found, &cause)
                     : fail_memory(&cause);

    if (ok && span_equal(buffer_span(&found), content)) {
        ok = backend_settle(backend, folder, err);
    } else if (ok || cause.code == ERROR_ABSENT || error_is_damage(&cause)) {
        error_clear(&cause);
        ok = backend_fail_taken(&cause) || backend_fail(backend, "write", path, &cause, err);
    } else {
        ok = fail_with(err, &cause);
    }
    buffer_free(&found);
    free(folder);
    return ok;
}

bool backend_create(struct backend *backend, const char *path, struct span content,
                    struct error *err)
{
    struct error cause = {0};

    throttle_pass(&backend->upload, content.length, backend->observer);
    if (backend->operations->put(backend, path, content, BACKEND_CREATE, &cause))
        return true;
    return cause.system_code == EEXIST ? accept_same(backend, path, content, err)
                                       : fail_with(err, &cause);
}

bool backend_get(struct backend *backend, const char *path, uint64_t offset, size_t length,
                 struct buffer *out, struct error *err)
{
    if (!backend->operations->get(backend, path, offset, length, out, err))
        return false;
    throttle_pass(&backend->download, out->length, backend->observer);
    return true;
}

void backend_prefetch(struct backend *backend, const char *path, uint64_t offset, size_t length)
{
    if (backend->operations->prefetch && backend->download.rate == 0)
        backend->operations->prefetch(backend, path, offset, length);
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

/* It looks first, since this must hold even on a server that would replace the object. */
static bool copy_to_vacant(struct backend *backend, const char *from, const char *to,
                           size_t max_size, struct error *err)
{
    struct buffer bytes = {0};
    struct error cause = {0};
    const bool is_taken = backend_get(backend, to, 0, 1, &bytes, &cause);
    bool ok = is_taken || cause.code == ERROR_ABSENT || fail_with(err, &cause);

    error_clear(&cause);
    if (ok && backend_get(backend, from, 0, max_size, &bytes, &cause))
        ok = (is_taken ? accept_same : backend_create)(backend, to, buffer_span(&bytes), err);
    else if (ok)
        ok = cause.code == ERROR_ABSENT || fail_with(err, &cause);
    buffer_free(&bytes);
    return ok;
}

bool backend_keep_as(struct backend *backend, const char *from, const char *to, size_t max_size,
                     struct error *err)
{
    char path[BACKEND_MAX_PATH];

    (void)snprintf(path, sizeof path, "%s", to);
    for (unsigned next = 2;; next++) {
        struct error cause = {0};
        if (backend->operations->rename ? backend->operations->rename(backend, from, path, &cause)
                                        : copy_to_vacant(backend, from, path, max_size, &cause))
            return true;
        if (cause.system_code != EEXIST || next > MAX_NAMESAKES)
            return fail_with(err, &cause);
        (void)snprintf(path, sizeof path, "%s.%u", to, next);
    }
}

const char *backend_space_caveat(struct backend *backend)
{
    return atomic_load(&backend->space_caveat);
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
    listing->objects[listing->count++] = (struct backend_object){
        .name = copy, .size = size, .modified = modified, .revision = (uint64_t)modified << 1 | 1};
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

bool backend_is_in_folder(const char *path, const char *folder)
{
    return strncmp(path, folder, strlen(folder)) == 0 && path[strlen(folder)] == '/';
}

uint32_t backend_mode_like(uint32_t config_mode, bool is_folder)
{
    const uint32_t group = config_mode & S_IRGRP ? config_mode & (S_IRGRP | S_IWGRP) : 0;

    if (!is_folder)
        return S_IRUSR | S_IWUSR | group;
    return S_IRWXU | (group ? group | S_IXGRP | S_ISGID : 0);
}

bool backend_fail_taken(struct error *err)
{
    const struct error taken = {ERROR_IO, EEXIST, "another object has that name, and was kept"};

    return fail_with(err, &taken);
}

bool backend_temporary_path(const char *path, char *out, size_t size, struct error *err)
{
    uint64_t random;
    char digits[2 * sizeof random + 1];

    if (!crypto_random(&random, sizeof random, err))
        return false;
    /* Two copies of a resumed virtual machine may draw the same bytes. */
    random ^= timestamp_now().nanoseconds;
    hex_encode(digits, (const uint8_t *)&random, sizeof random);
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
