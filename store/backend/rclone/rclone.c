/*
 * rclone finds a file by listing its folder, and either remembers that listing or makes it again
 * for each request. Neither will do alone: a listing must show what other hosts have written, and
 * reading a block must not list a million containers. So two run. The one that remembers nothing
 * makes all listings, and serves the few objects that other hosts rewrite while we work. The other
 * serves the rest, and is started anew after each listing, so that it knows no less than we do.
 */
#include "store/backend/rclone/rclone.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "store/backend/rclone/program.h"
#include "store/backend/sftp/sftp.h"

enum side {
    FRESH,
    REMEMBERING,
    SIDES,
};

struct rclone_backend {
    struct backend backend;
    struct network network;
    struct rclone_program programs[SIDES];
    struct backend *sides[SIDES];
    /* Shared by requests to the remembering side, so that its successor misses none of them. */
    pthread_rwlock_t restart;
    pthread_mutex_t turnstile; /* holds new requests back while a restart waits */
};

static struct rclone_backend *rclone_of(struct backend *backend)
{
    return (struct rclone_backend *)backend;
}

static struct backend *enter_remembering(struct rclone_backend *rclone)
{
    pthread_mutex_lock(&rclone->turnstile);
    pthread_rwlock_rdlock(&rclone->restart);
    pthread_mutex_unlock(&rclone->turnstile);
    return rclone->sides[REMEMBERING];
}

/* Call `leave` afterwards. */
static struct backend *enter(struct backend *backend, const char *path)
{
    struct rclone_backend *rclone = rclone_of(backend);

    if (!strchr(path, '/') || backend_is_in_folder(path, BACKEND_LEASE_FOLDER))
        return rclone->sides[FRESH];
    return enter_remembering(rclone);
}

/* Gives `ok`. */
static bool leave(struct backend *backend, const struct backend *side, bool ok)
{
    if (side == rclone_of(backend)->sides[REMEMBERING])
        pthread_rwlock_unlock(&rclone_of(backend)->restart);
    return ok;
}

static void forget_folders(struct rclone_backend *rclone)
{
    pthread_mutex_lock(&rclone->turnstile);
    pthread_rwlock_wrlock(&rclone->restart);
    sftp_backend_disconnect(rclone->sides[REMEMBERING]);
    pthread_rwlock_unlock(&rclone->restart);
    pthread_mutex_unlock(&rclone->turnstile);
}

static bool rclone_prepare(struct backend *backend, const char *const *folders, size_t count,
                           struct error *err)
{
    struct backend *side = enter_remembering(rclone_of(backend));

    /* A bucket has no empty folders, so only the side that is to use them can know of them. */
    return leave(backend, side, backend_prepare(side, folders, count, err));
}

static bool rclone_put(struct backend *backend, const char *path, struct span content,
                       enum backend_writing writing, struct error *err)
{
    struct backend *side = enter(backend, path);

    return leave(backend, side, side->operations->put(side, path, content, writing, err));
}

static bool rclone_get(struct backend *backend, const char *path, uint64_t offset, size_t length,
                       struct buffer *out, struct error *err)
{
    struct backend *side = enter(backend, path);

    return leave(backend, side, backend_get(side, path, offset, length, out, err));
}

static bool rclone_list(struct backend *backend, const char *folder, struct backend_listing *out,
                        struct error *err)
{
    const bool ok = backend_list(rclone_of(backend)->sides[FRESH], folder, out, err);

    if (folder[0] && strcmp(folder, BACKEND_LEASE_FOLDER) != 0)
        forget_folders(rclone_of(backend));
    return ok;
}

static bool rclone_remove(struct backend *backend, const char *path, struct error *err)
{
    struct backend *side = enter(backend, path);

    return leave(backend, side, backend_remove(side, path, err));
}

static bool rclone_rename(struct backend *backend, const char *from, const char *to,
                          struct error *err)
{
    struct backend *side = enter(backend, to);

    return leave(backend, side, side->operations->rename(side, from, to, err));
}

static void rclone_free(struct backend *backend)
{
    for (size_t i = 0; i < SIDES; i++)
        backend_free(rclone_of(backend)->sides[i]);
    free(backend->location);
    free(backend);
}

/* The location is shown and remembered, so it must not be one of rclone's that hold settings. */
static bool name_location(const char *location, char **out, struct error *err)
{
    const char *remote = location + strlen(RCLONE_SCHEME);
    const size_t name_length = strcspn(remote, ":/,=");
    size_t length = strlen(location);

    if (name_length == 0 || remote[name_length] != ':' || remote[0] == '-')
        return fail(err, ERROR_USAGE,
                    "a repository behind rclone is written rclone:REMOTE:PATH, where REMOTE is a "
                    "name that 'rclone listremotes' shows");
    while (location[length - 1] == '/' && location + length > remote + name_length + 2)
        length--;
    return (*out = strndup(location, length)) || fail_memory(err);
}

static bool open_side(struct rclone_backend *rclone, enum side side, struct error *err)
{
    struct rclone_program *program = &rclone->programs[side];

    *program = (struct rclone_program){.remote = rclone->backend.location + strlen(RCLONE_SCHEME),
                                       .remembers_folders = side == REMEMBERING};
    struct sftp_server server = rclone_server(program);
    server.location = rclone->backend.location;
    return sftp_backend_over(&server, &rclone->network, &rclone->sides[side], err);
}

bool rclone_backend_open(const char *location, const struct backend_options *options,
                         struct backend **out, struct error *err)
{
    static const struct backend_operations operations = {
        .prepare = rclone_prepare,
        .put = rclone_put,
        .get = rclone_get,
        .list = rclone_list,
        .remove = rclone_remove,
        .rename = rclone_rename,
        .free = rclone_free,
    };
    struct rclone_backend *rclone = malloc(sizeof *rclone);

    if (!rclone)
        return fail_memory(err);
    *rclone = (struct rclone_backend){
        .backend = {.operations = &operations,
                    .space_caveat = "a remote with a trash or old versions keeps the space until "
                                    "those are emptied"},
        .restart = PTHREAD_RWLOCK_INITIALIZER,
        .turnstile = PTHREAD_MUTEX_INITIALIZER};
    if (!name_location(location, &rclone->backend.location, err) ||
        !network_init(&rclone->network, options, err) || !open_side(rclone, FRESH, err) ||
        !open_side(rclone, REMEMBERING, err)) {
        rclone_free(&rclone->backend);
        return false;
    }
    rclone->backend.parallelism = rclone->sides[REMEMBERING]->parallelism;
    *out = &rclone->backend;
    return true;
}
