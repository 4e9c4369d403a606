#include "store/private/state.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "base/array.h"
#include "base/file.h"
#include "base/hex.h"
#include "base/span.h"

#define MEMORY_OF_NO_PASSWORD "no password\n"
#define MEMORY_OF_PASSWORD "password\n"

enum {
    LOCATION_HASH_SIZE = 8,
    SPARE_ROOM = 64 << 20,
};

/* Makes "CACHE/PREFIX-HASH", where the hash stands for the repository's location. */
static bool path_for_location(const struct store *store, const char *prefix, char **path,
                              struct error *err)
{
    const char *location = store->backend->location;
    uint8_t hash[SHA256_SIZE];
    char digits[2 * LOCATION_HASH_SIZE + 1];

    *path = NULL;
    if (!store->cache_directory)
        return true;
    if (!crypto_sha256(span_of_text(location), hash, err))
        return false;
    hex_encode(digits, hash, LOCATION_HASH_SIZE);
    if (asprintf(path, "%s/%s-%s", store->cache_directory, prefix, digits) >= 0)
        return true;
    *path = NULL;
    return fail_memory(err);
}

static bool make_private_directory(const char *path, struct error *err)
{
    struct stat info;

    if (!file_make_directories(path, 0700, err))
        return false;
    if (stat(path, &info) != 0 || access(path, R_OK | W_OK | X_OK) != 0)
        return fail_errno(err, ERROR_IO, "cannot use %s", path);
    return info.st_uid == geteuid() || fail(err, ERROR_IO, "%s belongs to another user", path);
}

bool state_open(struct store *store, struct error *err)
{
    struct error cause = {0};
    char *path;

    if (!path_for_location(store, object_name_text(&store->sealer.repository).text, &path, err))
        return false;
    if (path && !make_private_directory(path, &cause)) {
        observer_notice(store->options.observer, NOTICE_DETAIL, "working without local state: %s",
                        cause.message);
        free(path);
        path = NULL;
    }
    store->state_directory = path;
    return true;
}

char *state_folder(const struct store *store, const char *name)
{
    char *path = store->state_directory ? path_join(store->state_directory, name) : NULL;

    if (path && mkdir(path, 0700) != 0 && errno != EEXIST) {
        free(path);
        return NULL;
    }
    return path;
}

bool state_has_room(const char *directory, uint64_t bytes)
{
    struct statvfs disk;

    return statvfs(directory, &disk) == 0 &&
           (uint64_t)disk.f_bavail * disk.f_frsize >= bytes + SPARE_ROOM;
}

bool state_memory_path(const struct store *store, char **path, struct error *err)
{
    return path_for_location(store, "seen", path, err);
}

bool state_recall_password(const struct store *store, enum remembered *out, struct error *err)
{
    struct buffer text = {0};
    struct error cause = {0};
    char *path;

    *out = REMEMBERED_NOTHING;
    if (!state_memory_path(store, &path, err))
        return false;
    if (path && file_load(path, KIB, &text, &cause) && buffer_text(&text)) {
        if (strcmp(buffer_text(&text), MEMORY_OF_PASSWORD) == 0)
            *out = REMEMBERED_PASSWORD;
        else if (strcmp(buffer_text(&text), MEMORY_OF_NO_PASSWORD) == 0)
            *out = REMEMBERED_NO_PASSWORD;
    }
    buffer_free(&text);
    free(path);
    return cause.code != ERROR_NO_MEMORY || fail_with(err, &cause);
}

void state_remember_password(const struct store *store)
{
    const bool has_password = store_has_password(store);
    const char *text = has_password ? MEMORY_OF_PASSWORD : MEMORY_OF_NO_PASSWORD;
    struct error ignored = {0};
    enum remembered before;
    char *path;

    if (!state_recall_password(store, &before, &ignored) ||
        before == (has_password ? REMEMBERED_PASSWORD : REMEMBERED_NO_PASSWORD) ||
        !state_memory_path(store, &path, &ignored) || !path)
        return;
    (void)file_replace(path, span_of_text(text), 0600, &ignored);
    free(path);
}
