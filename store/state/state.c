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
#include "base/home.h"
#include "base/span.h"

enum seen {
    SEEN_NOTHING,
    SEEN_NO_PASSWORD,
    SEEN_PASSWORD,
};

static const char *const seen_texts[] = {
    [SEEN_NO_PASSWORD] = "no password\n", [SEEN_PASSWORD] = "password\n"};

enum {
    LOCATION_HASH_SIZE = 8,
    SPARE_ROOM = 64 << 20,
};

struct place {
    char *root;
    char *directory;   /* NULL if it cannot be used */
    struct error lack; /* why not */
    char *seen_path;   /* the memory of a password, which release 1.0 keeps in the cache */
};

struct local_state {
    struct place cache;
    struct place memory;
};

/* Makes "ROOT/PREFIX-HASH", where the hash stands for the repository's location. */
static bool path_for_location(const char *root, const char *location, const char *prefix,
                              char **path, struct error *err)
{
    uint8_t hash[SHA256_SIZE];
    char digits[2 * LOCATION_HASH_SIZE + 1];

    if (!crypto_sha256(span_of_text(location), hash, err))
        return false;
    hex_encode(digits, hash, LOCATION_HASH_SIZE);
    if (asprintf(path, "%s/%s-%s", root, prefix, digits) >= 0)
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

static bool open_place(struct place *place, const char *root, const char *location,
                       const struct object_name *repository, struct error *err)
{
    if (!root) {
        error_set(&place->lack, ERROR_ABSENT, "this user has no home directory");
        return true;
    }
    if (!((place->root = strdup(root)) || fail_memory(err)) ||
        !path_for_location(root, location, "seen", &place->seen_path, err) ||
        !path_for_location(root, location, object_name_text(repository).text, &place->directory,
                           err))
        return false;
    if (!make_private_directory(place->directory, &place->lack)) {
        free(place->directory);
        place->directory = NULL;
    }
    return true;
}

static void close_place(struct place *place)
{
    free(place->root);
    free(place->directory);
    free(place->seen_path);
}

bool state_open(struct state_roots roots, const char *location,
                const struct object_name *repository, struct local_state **out, struct error *err)
{
    struct local_state *state = calloc(1, sizeof *state);

    if (!state)
        return fail_memory(err);
    if (!open_place(&state->cache, roots.cache, location, repository, err) ||
        !open_place(&state->memory, roots.memory, location, repository, err)) {
        state_free(state);
        return false;
    }
    *out = state;
    return true;
}

void state_free(struct local_state *state)
{
    if (!state)
        return;
    close_place(&state->cache);
    close_place(&state->memory);
    free(state);
}

void state_tell_of_lacks(const struct local_state *state, const struct observer *observer,
                         enum notice_level level)
{
    if (!state->cache.directory)
        observer_notice(observer, level,
                        "working without local state, so every file is read each time (%s); set "
                        "%s to a directory that can be written",
                        state->cache.lack.message, home_variable(HOME_CACHE));
    if (!state->memory.directory && (state->memory.root || !state->cache.root))
        observer_notice(observer, level,
                        "lost snapshots and damage cannot be remembered (%s); set %s to a "
                        "directory that can be written",
                        state->memory.lack.message, home_variable(HOME_STATE));
}

const char *state_directory(const struct local_state *state)
{
    return state->cache.directory;
}

const char *state_memory_directory(const struct local_state *state)
{
    return state->memory.directory;
}

const char *state_memory_root(const struct local_state *state)
{
    return state->memory.directory ? state->memory.root : NULL;
}

char *state_folder(const struct local_state *state, const char *name)
{
    char *path = state->cache.directory ? path_join(state->cache.directory, name) : NULL;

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

static bool read_seen(const struct place *place, enum seen *out, struct error *err)
{
    struct buffer text = {0};
    struct error cause = {0};

    *out = SEEN_NOTHING;
    if (place->seen_path && file_load(place->seen_path, KIB, &text, &cause))
        for (enum seen seen = SEEN_NO_PASSWORD; seen <= SEEN_PASSWORD; seen++)
            if (span_equal(buffer_span(&text), span_of_text(seen_texts[seen])))
                *out = seen;
    buffer_free(&text);
    return cause.code != ERROR_NO_MEMORY || fail_with(err, &cause);
}

bool state_recall_password(const struct local_state *state, struct password_memory *out,
                           struct error *err)
{
    const struct place *const places[] = {&state->memory, &state->cache};
    size_t count = 0;

    *out = (struct password_memory){0};
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        enum seen seen;
        if (!read_seen(places[i], &seen, err))
            return false;
        out->saw_repository = out->saw_repository || seen != SEEN_NOTHING;
        if (seen == SEEN_PASSWORD)
            out->proofs[count++] = places[i]->seen_path;
    }
    return true;
}

static bool write_seen(const struct place *place, enum seen now)
{
    struct error ignored = {0};
    enum seen before;

    return place->seen_path && read_seen(place, &before, &ignored) &&
           (before == now ||
            file_replace(place->seen_path, span_of_text(seen_texts[now]), 0600, &ignored));
}

void state_remember_password(const struct local_state *state, bool has_password)
{
    const enum seen now = has_password ? SEEN_PASSWORD : SEEN_NO_PASSWORD;

    if (!write_seen(&state->memory, now) ||
        (state->cache.seen_path && access(state->cache.seen_path, F_OK) == 0))
        (void)write_seen(&state->cache, now);
}
