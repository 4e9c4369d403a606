#include "store/state/state.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "base/array.h"
#include "base/crypto.h"
#include "base/file.h"
#include "base/hex.h"
#include "base/span.h"

#define MEMORY_OF_NO_PASSWORD "no password\n"
#define MEMORY_OF_PASSWORD "password\n"

enum {
    LOCATION_HASH_SIZE = 8,
    SPARE_ROOM = 64 << 20,
};

struct local_state {
    char *directory;   /* or NULL */
    char *memory_path; /* or NULL */
};

/* Makes "CACHE/PREFIX-HASH", where the hash stands for the repository's location. */
static bool path_for_location(const char *cache_directory, const char *location, const char *prefix,
                              char **path, struct error *err)
{
    uint8_t hash[SHA256_SIZE];
    char digits[2 * LOCATION_HASH_SIZE + 1];

    *path = NULL;
    if (!cache_directory)
        return true;
    if (!crypto_sha256(span_of_text(location), hash, err))
        return false;
    hex_encode(digits, hash, LOCATION_HASH_SIZE);
    if (asprintf(path, "%s/%s-%s", cache_directory, prefix, digits) >= 0)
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

bool state_open(const char *cache_directory, const char *location,
                const struct object_name *repository, const struct observer *observer,
                struct local_state **out, struct error *err)
{
    struct local_state *state = calloc(1, sizeof *state);
    struct error cause = {0};

    if (!state)
        return fail_memory(err);
    if (!path_for_location(cache_directory, location, "seen", &state->memory_path, err) ||
        !path_for_location(cache_directory, location, object_name_text(repository).text,
                           &state->directory, err)) {
        state_free(state);
        return false;
    }
    if (state->directory && !make_private_directory(state->directory, &cause)) {
        observer_notice(observer, NOTICE_DETAIL, "working without local state: %s", cause.message);
        free(state->directory);
        state->directory = NULL;
    }
    *out = state;
    return true;
}

void state_free(struct local_state *state)
{
    if (!state)
        return;
    free(state->directory);
    free(state->memory_path);
    free(state);
}

const char *state_directory(const struct local_state *state)
{
    return state->directory;
}

char *state_folder(const struct local_state *state, const char *name)
{
    char *path = state->directory ? path_join(state->directory, name) : NULL;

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

const char *state_memory_path(const struct local_state *state)
{
    return state->memory_path;
}

bool state_recall_password(const struct local_state *state, enum remembered *out, struct error *err)
{
    struct buffer text = {0};
    struct error cause = {0};

    *out = REMEMBERED_NOTHING;
    if (state->memory_path && file_load(state->memory_path, KIB, &text, &cause) &&
        buffer_text(&text)) {
        if (strcmp(buffer_text(&text), MEMORY_OF_PASSWORD) == 0)
            *out = REMEMBERED_PASSWORD;
        else if (strcmp(buffer_text(&text), MEMORY_OF_NO_PASSWORD) == 0)
            *out = REMEMBERED_NO_PASSWORD;
    }
    buffer_free(&text);
    return cause.code != ERROR_NO_MEMORY || fail_with(err, &cause);
}

void state_remember_password(const struct local_state *state, bool has_password)
{
    const char *text = has_password ? MEMORY_OF_PASSWORD : MEMORY_OF_NO_PASSWORD;
    struct error ignored = {0};
    enum remembered before;

    if (state->memory_path && state_recall_password(state, &before, &ignored) &&
        before != (has_password ? REMEMBERED_PASSWORD : REMEMBERED_NO_PASSWORD))
        (void)file_replace(state->memory_path, span_of_text(text), 0600, &ignored);
}
