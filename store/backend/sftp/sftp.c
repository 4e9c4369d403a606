#include "store/backend/sftp/sftp.h"

#include <errno.h>
#include <limits.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/array.h"
#include "base/checksum.h"
#include "base/clock.h"
#include "store/backend/sftp/connection.h"
#include "store/backend/sftp/directory.h"
#include "store/backend/sftp/object.h"
#include "store/backend/sftp/ssh.h"
#include "store/backend/sftp/transfer.h"

enum {
    /* They share one connection, which a few pipelined transfers fill. */
    PARALLEL_REQUESTS = 6
};

struct sftp_backend {
    struct backend backend;
    struct sftp_connection connection;
    pthread_mutex_t mutex;            /* guards `config` */
    struct sftp_attributes config;    /* zeroed until it has been seen */
    _Atomic uint32_t last_unreadable; /* the checksum of the path of a file with a bad stretch */
    /* What the connection borrows, if it is by ssh. */
    struct ssh_address address;
    struct network network;
};

struct path {
    char text[PATH_MAX];
};

/* An operation and its arguments, kept so that it can be attempted again on a new connection. */
struct task {
    bool (*run)(const struct sftp_link *link, struct task *task, struct error *err);
    const char *verb;
    const char *path; /* within the repository */
    enum patience patience;
    struct sftp_backend *sftp;
    const char *const *folders;
    size_t folder_count;
    const char *from; /* what is renamed to `path` */
    struct span content;
    enum backend_writing writing;
    struct path temporary; /* "" unless one may be left on the server */
    uint64_t offset;
    size_t length;
    struct buffer *bytes;
    struct backend_listing *listing;
};

static struct path server_path(const struct task *task, const char *path, size_t length)
{
    const char *top = task->sftp->connection.server.directory;
    struct path full;

    (void)snprintf(full.text, sizeof full.text, "%s%s%.*s", top,
                   length && strcmp(top, "/") != 0 ? "/" : "", (int)length, path);
    return full;
}

static struct path named_path(const struct task *task, const char *path)
{
    return server_path(task, path, strlen(path));
}

static struct path path_of(const struct task *task)
{
    return named_path(task, task->path);
}

static struct path folder_of(const struct task *task)
{
    const char *slash = strchr(task->path, '/');

    return server_path(task, task->path, slash ? (size_t)(slash - task->path) : 0);
}

static bool run_task(const struct sftp_link *link, void *context, struct error *err)
{
    struct task *task = context;

    return task->run(link, task, err);
}

static bool perform(struct backend *backend, struct task *task, struct error *err)
{
    struct error cause = {0};

    task->sftp = (struct sftp_backend *)backend;
    if (sftp_connection_run(&task->sftp->connection, task->patience, run_task, task, &cause))
        return true;
    if (cause.code == ERROR_ABSENT && !task->bytes)
        cause.code = ERROR_IO;
    return backend_fail(backend, task->verb, task->path, &cause, err);
}

/* What one user adds must stay open to the repository's group. */
static bool keep_access(const struct sftp_link *link, const struct task *task, const char *path,
                        bool is_folder, struct error *err)
{
    struct sftp_backend *sftp = task->sftp;
    struct error cause = {0};

    if (sftp_is_gateway(&sftp->connection.server))
        return true;
    pthread_mutex_lock(&sftp->mutex);
    struct sftp_attributes config = sftp->config;
    pthread_mutex_unlock(&sftp->mutex);
    if (!config.has_size) {
        if (!sftp_examine(link, named_path(task, BACKEND_CONFIG).text, &config, &cause) &&
            !sftp_examine(link, named_path(task, BACKEND_CONFIG_COPY).text, &config, &cause))
            return sftp_was_refused(link, &cause) || fail_with(err, &cause);
        pthread_mutex_lock(&sftp->mutex);
        sftp->config = config;
        pthread_mutex_unlock(&sftp->mutex);
    }
    const uint32_t mode = backend_mode_like(config.mode, is_folder);
    return mode == backend_mode_like(0, is_folder) || sftp_share(link, path, &config, mode, err);
}

static bool make_folder(const struct sftp_link *link, const struct task *task, const char *path,
                        struct error *err)
{
    bool is_new;

    return sftp_make_directory(link, path, &is_new, err) &&
           (!is_new || keep_access(link, task, path, true, err));
}

/* Goes up only as far as directories are missing, since a server may hide those above. */
static bool make_directories(const struct sftp_link *link, const char *path, struct error *err)
{
    struct path part;
    bool is_new;
    struct error cause = {0};

    (void)snprintf(part.text, sizeof part.text, "%s", path);
    while (!sftp_make_directory(link, part.text, &is_new, &cause)) {
        char *slash = strrchr(part.text, '/');
        if (cause.code != ERROR_ABSENT || !slash || slash == part.text)
            return fail_with(err, &cause);
        *slash = '\0';
        error_clear(&cause);
    }
    for (size_t length; path[length = strlen(part.text)] != '\0';) {
        part.text[length] = '/';
        if (!sftp_make_directory(link, part.text, &is_new, err))
            return false;
    }
    return true;
}

static bool run_prepare(const struct sftp_link *link, struct task *task, struct error *err)
{
    struct error cause = {0};
    bool ok = make_directories(link, path_of(task).text, err);

    for (size_t i = 0; ok && i < task->folder_count; i++)
        ok = make_folder(link, task, named_path(task, task->folders[i]).text, err);
    /* The parent may be a file system that is not ours to write, such as the top of a chroot. */
    return ok && sftp_sync_directory(link, path_of(task).text, err) &&
           (sftp_sync_directory(link, named_path(task, "..").text, &cause) ||
            sftp_was_refused(link, &cause) || fail_with(err, &cause));
}

static bool sftp_prepare(struct backend *backend, const char *const *folders, size_t count,
                         struct error *err)
{
    struct task task = {run_prepare, "make", "", .folders = folders, .folder_count = count};

    return perform(backend, &task, err);
}

static bool write_temporary(const struct sftp_link *link, struct task *task, struct error *err)
{
    struct error cause = {0};

    if (!backend_temporary_path(path_of(task).text, task->temporary.text,
                                sizeof task->temporary.text, err))
        return false;
    if (sftp_write(link, task->temporary.text, task->content, &cause))
        return true;
    if (cause.code != ERROR_ABSENT || !strchr(task->path, '/'))
        return fail_with(err, &cause);
    /* Some ways of copying a repository drop its empty folders. */
    return make_folder(link, task, folder_of(task).text, err) &&
           sftp_sync_directory(link, server_path(task, "", 0).text, err) &&
           sftp_write(link, task->temporary.text, task->content, err);
}

static void drop_temporary(const struct sftp_link *link, struct task *task)
{
    const struct sftp_link afresh = {link->session, link->network, clock_milliseconds()};
    struct error ignored = {0};

    if (task->temporary.text[0] && sftp_remove(&afresh, task->temporary.text, &ignored))
        task->temporary.text[0] = '\0';
}

static bool run_put(const struct sftp_link *link, struct task *task, struct error *err)
{
    drop_temporary(link, task);
    if (write_temporary(link, task, err) &&
        keep_access(link, task, task->temporary.text, false, err) &&
        sftp_object_place(link, task->temporary.text, path_of(task).text, task->writing, err))
        return sftp_sync_directory(link, folder_of(task).text, err);
    drop_temporary(link, task);
    return false;
}

static bool sftp_put(struct backend *backend, const char *path, struct span content,
                     enum backend_writing writing, struct error *err)
{
    struct task task = {run_put, "write", path, .content = content, .writing = writing};

    return perform(backend, &task, err);
}

/* Whether the server cannot read even the configuration, in either copy. */
static bool reads_nothing(const struct sftp_link *link, const struct task *task)
{
    static const char *const witnesses[] = {BACKEND_CONFIG, BACKEND_CONFIG_COPY};
    struct buffer byte = {0};
    bool has_failed = true;

    for (size_t i = 0; has_failed && i < COUNT_OF(witnesses); i++) {
        struct error cause = {0};
        has_failed = strcmp(task->path, witnesses[i]) == 0 ||
                     (!sftp_read(link, named_path(task, witnesses[i]).text, 0, 1, &byte, &cause) &&
                      cause.code != ERROR_ABSENT);
    }
    buffer_free(&byte);
    return has_failed;
}

/* "Failure" may mean anything. It is a bad sector only if it lasts, and other files read well. */
static bool run_get(const struct sftp_link *link, struct task *task, struct error *err)
{
    static const unsigned pauses[] = {0, 200, 1000};
    const uint32_t mark = checksum(0, task->path, strlen(task->path));
    /* The search for all the bad sectors of one file would take hours with the pauses. */
    const size_t repeats = atomic_load(&task->sftp->last_unreadable) == mark ? 1 : COUNT_OF(pauses);

    for (size_t i = 0;; i++) {
        struct error cause = {0};
        if (sftp_object_read(link, path_of(task).text, task->offset, task->length, task->bytes,
                             &cause))
            return true;
        if (cause.system_code != EIO || sftp_is_gateway(&task->sftp->connection.server))
            return fail_with(err, &cause);
        if (reads_nothing(link, task)) {
            cause.system_code = EAGAIN;
            return fail_with(err, &cause);
        }
        if (i == repeats) {
            atomic_store(&task->sftp->last_unreadable, mark);
            return fail_with(err, &cause);
        }
        if (!clock_sleep(pauses[i], link->network->observer, err))
            return false;
    }
}

static bool sftp_get(struct backend *backend, const char *path, uint64_t offset, size_t length,
                     struct buffer *out, struct error *err)
{
    struct task task = {run_get, "read", path, .offset = offset, .length = length, .bytes = out};

    return perform(backend, &task, err);
}

static bool run_list(const struct sftp_link *link, struct task *task, struct error *err)
{
    const size_t count_before = task->listing->count;
    struct error cause = {0};

    if (sftp_object_list(link, path_of(task).text, task->listing, &cause) ||
        cause.code == ERROR_ABSENT)
        return true;
    backend_listing_truncate(task->listing, count_before);
    return fail_with(err, &cause);
}

static bool sftp_list_folder(struct backend *backend, const char *folder,
                             struct backend_listing *out, struct error *err)
{
    return perform(backend, &(struct task){run_list, "list", folder, .listing = out}, err);
}

static bool run_remove(const struct sftp_link *link, struct task *task, struct error *err)
{
    return sftp_object_remove(link, path_of(task).text, err) &&
           sftp_sync_directory(link, folder_of(task).text, err);
}

static bool sftp_remove_object(struct backend *backend, const char *path, struct error *err)
{
    struct task task = {run_remove, "remove", path, .patience = PATIENCE_WITHIN_LEASE};

    return perform(backend, &task, err);
}

static bool run_rename(const struct sftp_link *link, struct task *task, struct error *err)
{
    return sftp_object_move(link, named_path(task, task->from).text, path_of(task).text, err) &&
           sftp_sync_directory(link, folder_of(task).text, err);
}

static bool sftp_rename_object(struct backend *backend, const char *from, const char *to,
                               struct error *err)
{
    struct task task = {run_rename, "make", to, .patience = PATIENCE_WITHIN_LEASE, .from = from};

    return perform(backend, &task, err);
}

static bool run_settle(const struct sftp_link *link, struct task *task, struct error *err)
{
    return sftp_sync_directory(link, path_of(task).text, err);
}

static bool sftp_settle(struct backend *backend, const char *folder, struct error *err)
{
    return perform(backend, &(struct task){.run = run_settle, .verb = "sync", .path = folder}, err);
}

static void sftp_free(struct backend *backend)
{
    struct sftp_backend *sftp = (struct sftp_backend *)backend;

    sftp_connection_close(&sftp->connection);
    ssh_address_free(&sftp->address);
    free(sftp);
}

static struct sftp_backend *sftp_new(void)
{
    static const struct backend_operations operations = {
        .prepare = sftp_prepare,
        .put = sftp_put,
        .get = sftp_get,
        .list = sftp_list_folder,
        .remove = sftp_remove_object,
        .rename = sftp_rename_object,
        .settle = sftp_settle,
        .free = sftp_free,
    };
    struct sftp_backend *sftp = malloc(sizeof *sftp);

    if (sftp)
        *sftp = (struct sftp_backend){
            .backend = {.operations = &operations, .parallelism = PARALLEL_REQUESTS},
            .connection.mutex = PTHREAD_MUTEX_INITIALIZER,
            .mutex = PTHREAD_MUTEX_INITIALIZER};
    return sftp;
}

static struct backend *aim(struct sftp_backend *sftp, struct sftp_server server,
                           struct network *network)
{
    sftp->connection.server = server;
    sftp->connection.network = network;
    sftp->backend.location = server.location;
    return &sftp->backend;
}

bool sftp_backend_open(const char *location, const struct backend_options *options,
                       struct backend **out, struct error *err)
{
    struct sftp_backend *sftp = sftp_new();

    if (!sftp)
        return fail_memory(err);
    if (!ssh_address_parse(location, &sftp->address, err) ||
        !network_init(&sftp->network, options, err)) {
        sftp_free(&sftp->backend);
        return false;
    }
    *out = aim(sftp, ssh_server(&sftp->address), &sftp->network);
    return true;
}

bool sftp_backend_over(const struct sftp_server *server, struct network *network,
                       struct backend **out, struct error *err)
{
    struct sftp_backend *sftp = sftp_new();

    if (!sftp)
        return fail_memory(err);
    *out = aim(sftp, *server, network);
    return true;
}

void sftp_backend_disconnect(struct backend *backend)
{
    sftp_connection_close(&((struct sftp_backend *)backend)->connection);
}
