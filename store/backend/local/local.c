#include "store/backend/local.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/array.h"
#include "base/file.h"
#include "base/time_text.h"

enum {
    /* One request waits for the disk while the other is prepared. */
    LOCAL_PARALLELISM = 2,
};

struct path {
    char text[PATH_MAX];
};

static struct path full_path(const struct backend *backend, const char *path, size_t length)
{
    struct path full;

    (void)snprintf(full.text, sizeof full.text, "%s/%.*s", backend->directory, (int)length, path);
    return full;
}

static struct path object_path(const struct backend *backend, const char *path)
{
    return full_path(backend, path, strlen(path));
}

static struct path folder_of(const struct backend *backend, const char *path)
{
    const char *slash = strchr(path, '/');

    return full_path(backend, path, slash ? (size_t)(slash - path) : 0);
}

static bool is_absent(int system_code)
{
    return system_code == ENOENT || system_code == ENOTDIR;
}

/* What one user adds must stay open to the repository's owner and group. */
static void keep_access(const struct backend *backend, const char *path, bool is_folder)
{
    const mode_t private_mode = backend_mode_like(0, is_folder);
    struct stat config = {0};
    struct stat top;

    if (geteuid() == 0 && stat(backend->directory, &top) == 0 && top.st_uid != 0 &&
        lchown(path, top.st_uid, top.st_gid) != 0)
        errno = 0; /* a file system without owners */
    if (stat(object_path(backend, BACKEND_CONFIG).text, &config) != 0 &&
        stat(object_path(backend, BACKEND_CONFIG_COPY).text, &config) != 0)
        return;
    const mode_t mode = backend_mode_like(config.st_mode, is_folder);
    if (mode == private_mode)
        return;
    /* Not by its path, which others of the group could meanwhile make a link. */
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
    if (fd >= 0 && fchown(fd, (uid_t)-1, config.st_gid) == 0)
        (void)fchmod(fd, mode);
    file_release(&fd);
}

static bool make_folder(const struct backend *backend, const char *path, struct error *err)
{
    if (mkdir(path, 0700) != 0)
        return errno == EEXIST || fail_errno(err, ERROR_IO, "cannot make the directory %s", path);
    keep_access(backend, path, true);
    return file_sync_directory(backend->directory, err);
}

/* An earlier attempt may have been killed between making one of them and syncing its parent. */
static void sync_ancestors(const struct backend *backend)
{
    struct path path;
    struct error ignored = {0};

    (void)snprintf(path.text, sizeof path.text, "%s", backend->directory);
    for (char *slash; (slash = strrchr(path.text, '/')); *slash = '\0') {
        slash[1] = '\0';
        (void)file_sync_directory(path.text, &ignored);
    }
}

static bool local_prepare(struct backend *backend, const char *const *folders, size_t count,
                          struct error *err)
{
    sync_ancestors(backend);

    bool ok = file_make_directories(backend->directory, 0700, err);
    for (size_t i = 0; ok && i < count; i++)
        ok = make_folder(backend, object_path(backend, folders[i]).text, err);
    return ok;
}

static bool create_temporary(const struct backend *backend, const char *path,
                             struct path *temporary, int *fd, struct error *err)
{
    const int flags = O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC;

    if (!backend_temporary_path(object_path(backend, path).text, temporary->text,
                                sizeof temporary->text, err))
        return false;
    *fd = open(temporary->text, flags, 0600);
    /* Some ways of copying a repository drop its empty folders. */
    if (*fd < 0 && errno == ENOENT && strchr(path, '/')) {
        if (!make_folder(backend, folder_of(backend, path).text, err))
            return false;
        *fd = open(temporary->text, flags, 0600);
    }
    if (*fd < 0)
        return fail_errno(err, ERROR_IO, "cannot create %s", object_path(backend, path).text);
    keep_access(backend, temporary->text, false);
    return true;
}

static bool local_put(struct backend *backend, const char *path, struct span content,
                      enum backend_writing writing, struct error *err)
{
    struct path temporary;
    int fd;

    return create_temporary(backend, path, &temporary, &fd, err) &&
           (writing == BACKEND_CREATE ? file_publish_new : file_publish)(
               fd, temporary.text, object_path(backend, path).text, content, err);
}

static bool read_range(int fd, const char *path, uint64_t offset, size_t length, struct buffer *out,
                       struct error *err)
{
    struct stat info;

    if (fstat(fd, &info) != 0)
        return fail_errno(err, ERROR_IO, "cannot read %s", path);
    if (!S_ISREG(info.st_mode))
        return fail(err, ERROR_DAMAGED, "%s is not a regular file", path);
    length = (size_t)MIN(length, (uint64_t)info.st_size - MIN(offset, (uint64_t)info.st_size));
    if (!buffer_reserve(out, length, err))
        return false;
    const ssize_t count = file_read_at(fd, out->data, length, offset);
    if (count < 0)
        return fail_errno(err, ERROR_IO, "cannot read %s", path);
    out->length = (size_t)count;
    return true;
}

/* Not blocking, so that a FIFO in an object's place cannot hang us. */
static int open_to_read(const char *path)
{
    return open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
}

static bool local_get(struct backend *backend, const char *path, uint64_t offset, size_t length,
                      struct buffer *out, struct error *err)
{
    const struct path full = object_path(backend, path);
    int fd = open_to_read(full.text);

    buffer_reset(out);
    if (fd < 0)
        return fail_errno(err, is_absent(errno) ? ERROR_ABSENT : ERROR_IO, "cannot open %s",
                          full.text);
    const bool ok = read_range(fd, full.text, offset, length, out, err);
    file_release(&fd);
    return ok;
}

/* The get reports whatever is wrong. */
static void local_prefetch(struct backend *backend, const char *path, uint64_t offset,
                           size_t length)
{
    int fd = open_to_read(object_path(backend, path).text);

    if (fd >= 0)
        (void)posix_fadvise(fd, (off_t)offset, (off_t)length, POSIX_FADV_WILLNEED);
    file_release(&fd);
}

static uint64_t nanoseconds_of(struct timespec time)
{
    return (uint64_t)time.tv_sec * NANOSECONDS_PER_SECOND + (uint64_t)time.tv_nsec;
}

static bool add_file(struct backend_listing *out, const char *name, const struct stat *info,
                     struct error *err)
{
    if (!backend_listing_add(out, name, (uint64_t)info->st_size, info->st_mtime, err))
        return false;
    out->objects[out->count - 1].revision =
        (nanoseconds_of(info->st_mtim) + nanoseconds_of(info->st_ctim)) << 1 | 1;
    return true;
}

static bool list_entries(DIR *directory, const char *path, struct backend_listing *out,
                         struct error *err)
{
    for (;;) {
        struct stat info;

        errno = 0;
        const struct dirent *entry = readdir(directory);
        if (!entry)
            return errno == 0 || fail_errno(err, ERROR_IO, "cannot list %s", path);
        if (entry->d_type == DT_DIR)
            continue;
        if (fstatat(dirfd(directory), entry->d_name, &info, 0) != 0) {
            if (errno == ENOENT || errno == ELOOP)
                continue;
            return fail_errno(err, ERROR_IO, "cannot examine %s/%s", path, entry->d_name);
        }
        if (S_ISREG(info.st_mode) && !add_file(out, entry->d_name, &info, err))
            return false;
    }
}

static bool local_list(struct backend *backend, const char *folder, struct backend_listing *out,
                       struct error *err)
{
    const struct path full = object_path(backend, folder);
    DIR *directory = opendir(full.text);
    struct stat info;

    if (!directory && !is_absent(errno))
        return fail_errno(err, ERROR_IO, "cannot list %s", full.text);
    /* A link to a disk that is not mounted must not pass for an empty folder. */
    if (!directory)
        return lstat(full.text, &info) != 0 ||
               fail(err, ERROR_IO, "cannot list %s: it is no directory, or a broken link",
                    full.text);
    const bool ok = list_entries(directory, full.text, out, err);
    (void)closedir(directory);
    return ok;
}

static bool sync_if_present(const char *path, struct error *err)
{
    struct error cause = {0};

    return file_sync_directory(path, &cause) || is_absent(cause.system_code) ||
           fail_with(err, &cause);
}

static bool local_remove(struct backend *backend, const char *path, struct error *err)
{
    const struct path full = object_path(backend, path);

    if (unlink(full.text) != 0 && !is_absent(errno))
        return fail_errno(err, ERROR_IO, "cannot remove %s", full.text);
    return sync_if_present(folder_of(backend, path).text, err);
}

static bool local_rename(struct backend *backend, const char *from, const char *to,
                         struct error *err)
{
    const struct path full = object_path(backend, from);

    if (!file_rename_new(full.text, object_path(backend, to).text) && errno != ENOENT)
        return fail_errno(err, ERROR_IO, "cannot move %s", full.text);
    return file_sync_directory(folder_of(backend, to).text, err);
}

static bool local_settle(struct backend *backend, const char *folder, struct error *err)
{
    return sync_if_present(object_path(backend, folder).text, err);
}

static void local_free(struct backend *backend)
{
    free(backend->location);
    free(backend);
}

/* Resolves as much of the path as exists, so that it reads the same before and after `init`. */
static bool canonical_path(const char *location, struct path *out, struct error *err)
{
    struct path existing;
    size_t length = strlen(location);

    (void)snprintf(existing.text, sizeof existing.text, "%s", location);
    while (!realpath(length ? existing.text : ".", out->text)) {
        if (!is_absent(errno) || length == 0)
            return fail_errno(err, ERROR_IO, "cannot reach %s", location);
        do
            length--;
        while (length && existing.text[length - 1] != '/');
        existing.text[length] = '\0';
    }

    size_t used = strcmp(out->text, "/") == 0 ? 0 : strlen(out->text);
    for (const char *rest = location + length; *rest; rest += strspn(rest, "/")) {
        const size_t part = strcspn(rest, "/");
        if (used + part + BACKEND_MAX_PATH >= PATH_MAX)
            break;
        if (part != 1 || *rest != '.')
            used += (size_t)sprintf(out->text + used, "/%.*s", (int)part, rest);
        rest += part;
    }
    return true;
}

bool local_backend_open(const char *location, const struct backend_options *options,
                        struct backend **out, struct error *err)
{
    static const struct backend_operations operations = {
        .prepare = local_prepare,
        .put = local_put,
        .get = local_get,
        .list = local_list,
        .remove = local_remove,
        .rename = local_rename,
        .free = local_free,
        .settle = local_settle,
        .prefetch = local_prefetch,
    };
    const size_t longest = PATH_MAX - BACKEND_MAX_PATH - NAME_MAX - 1;
    struct path path;

    (void)options;
    if (*location == '\0')
        return fail(err, ERROR_USAGE, "the repository's location is empty");
    if (strlen(location) < longest && !canonical_path(location, &path, err))
        return false;
    if (strlen(location) >= longest || strlen(path.text) >= longest)
        return fail(err, ERROR_USAGE, "the repository's path is too long: %s", location);

    struct backend *backend = malloc(sizeof *backend);
    char *directory = strdup(path.text);
    if (!backend || !directory) {
        free(backend);
        free(directory);
        return fail_memory(err);
    }
    *backend = (struct backend){.operations = &operations,
                                .location = directory,
                                .directory = directory,
                                .parallelism = LOCAL_PARALLELISM};
    *out = backend;
    return true;
}
