#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/array.h"

#define CURRENT_POSITION UINT64_MAX
#define DIRECT_ALIGNMENT (4 * KIB)

ssize_t file_read_at(int fd, void *bytes, size_t length, uint64_t offset)
{
    size_t done = 0;

    while (done < length) {
        uint8_t *rest = (uint8_t *)bytes + done;
        const ssize_t count = offset == CURRENT_POSITION
                                  ? read(fd, rest, length - done)
                                  : pread(fd, rest, length - done, (off_t)(offset + done));
        if (count == 0)
            break;
        if (count > 0)
            done += (size_t)count;
        else if (errno != EINTR)
            return -1;
    }
    return (ssize_t)done;
}

ssize_t file_read(int fd, void *bytes, size_t length)
{
    return file_read_at(fd, bytes, length, CURRENT_POSITION);
}

bool file_write_at(int fd, const void *bytes, size_t length, uint64_t offset)
{
    for (size_t done = 0; done < length;) {
        const uint8_t *rest = (const uint8_t *)bytes + done;
        const ssize_t count = offset == CURRENT_POSITION
                                  ? write(fd, rest, length - done)
                                  : pwrite(fd, rest, length - done, (off_t)(offset + done));
        if (count == 0)
            errno = ENOSPC;
        if (count > 0)
            done += (size_t)count;
        else if (errno != EINTR)
            return false;
    }
    return true;
}

bool file_write(int fd, const void *bytes, size_t length)
{
    return file_write_at(fd, bytes, length, CURRENT_POSITION);
}

void file_release(int *fd)
{
    const int saved = errno;

    if (*fd >= 0)
        (void)close(*fd);
    *fd = -1;
    errno = saved;
}

static bool fail_too_large(const char *path, size_t max_length, struct error *err)
{
    return fail(err, ERROR_USAGE, "%s is larger than the limit of %zu bytes", path, max_length);
}

static bool read_to_end(int fd, const char *path, size_t max_length, struct buffer *out,
                        struct error *err)
{
    struct stat info;

    if (fstat(fd, &info) != 0)
        return fail_errno(err, ERROR_IO, "cannot read %s", path);
    if (S_ISREG(info.st_mode) && (uint64_t)info.st_size > max_length)
        return fail_too_large(path, max_length, err);
    for (;;) {
        const size_t step = MIN(4 * KIB + out->length, max_length - out->length) + 1;
        if (!buffer_reserve(out, step, err))
            return false;
        const ssize_t count = file_read(fd, out->data + out->length, step);
        if (count < 0)
            return fail_errno(err, ERROR_IO, "cannot read %s", path);
        out->length += (size_t)count;
        if (out->length > max_length)
            return fail_too_large(path, max_length, err);
        if ((size_t)count < step)
            return true;
    }
}

bool file_load(const char *path, size_t max_length, struct buffer *out, struct error *err)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);

    if (fd < 0)
        return fail_errno(err, errno == ENOENT ? ERROR_ABSENT : ERROR_IO, "cannot open %s", path);
    buffer_reset(out);
    const bool ok = read_to_end(fd, path, max_length, out, err);
    file_release(&fd);
    return ok;
}

bool file_sync_directory(const char *path, struct error *err)
{
    int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    /* A directory that may be written but not read cannot be synced, nor can some file systems'. */
    const bool ok = (fd >= 0 && fsync(fd) == 0) || errno == EINVAL || errno == EACCES ||
                    fail_errno(err, ERROR_IO, "cannot sync %s", path);

    file_release(&fd);
    return ok;
}

static bool sync_parent(const char *path, struct error *err)
{
    const char *slash = strrchr(path, '/');
    char *parent = slash ? strndup(path, (size_t)(slash - path) + 1) : strdup(".");

    if (!parent)
        return fail_memory(err);
    const bool ok = file_sync_directory(parent, err);
    free(parent);
    return ok;
}

static bool suits_direct_write(struct span content)
{
    return content.length >= MIB && content.length % DIRECT_ALIGNMENT == 0 &&
           (uintptr_t)content.data % DIRECT_ALIGNMENT == 0;
}

/* Going past the page cache saves a copy, and leaves the cache to what the user works with. */
static bool fill_new_file(int fd, struct span content)
{
    if (suits_direct_write(content) && fcntl(fd, F_SETFL, O_DIRECT) == 0) {
        if (file_write(fd, content.data, content.length))
            return true;
        /* Some file systems accept the flag, and then refuse the write. */
        if ((errno != EINVAL && errno != EOPNOTSUPP) || fcntl(fd, F_SETFL, 0) != 0 ||
            lseek(fd, 0, SEEK_SET) != 0)
            return false;
    }
    return file_write(fd, content.data, content.length);
}

bool file_rename_new(const char *from, const char *to)
{
    struct stat info;

    if (renameat2(AT_FDCWD, from, AT_FDCWD, to, RENAME_NOREPLACE) == 0)
        return true;
    /* NFS and many FUSE file systems lack the flag, and some sandboxes the call. */
    if (errno != EINVAL && errno != ENOSYS && errno != EOPNOTSUPP && errno != EPERM)
        return false;
    if (link(from, to) == 0)
        return unlink(from) == 0 || errno == ENOENT;
    if (errno == EEXIST)
        return false;
    /* Without hard links either, looking first is all that can be done. */
    if (lstat(to, &info) == 0)
        errno = EEXIST;
    return errno == ENOENT && rename(from, to) == 0;
}

static bool publish(int fd, const char *temporary, const char *path, struct span content,
                    bool may_replace, struct error *err)
{
    bool ok = fill_new_file(fd, content) && fsync(fd) == 0;

    if (ok)
        ok = close(fd) == 0 &&
             (may_replace ? rename(temporary, path) == 0 : file_rename_new(temporary, path));
    else
        file_release(&fd);
    if (ok)
        return sync_parent(path, err);
    error_set_errno(err, ERROR_IO, "cannot write %s", path);
    (void)unlink(temporary);
    return false;
}

bool file_publish(int fd, const char *temporary, const char *path, struct span content,
                  struct error *err)
{
    return publish(fd, temporary, path, content, true, err);
}

bool file_publish_new(int fd, const char *temporary, const char *path, struct span content,
                      struct error *err)
{
    return publish(fd, temporary, path, content, false, err);
}

bool file_replace(const char *path, struct span content, mode_t mode, struct error *err)
{
    char *temporary;

    if (asprintf(&temporary, "%s.XXXXXX", path) < 0)
        return fail_memory(err);
    int fd = mkostemp(temporary, O_CLOEXEC);
    bool ok =
        (fd >= 0 && fchmod(fd, mode) == 0) || fail_errno(err, ERROR_IO, "cannot write %s", path);
    if (ok) {
        ok = file_publish(fd, temporary, path, content, err);
    } else if (fd >= 0) {
        file_release(&fd);
        (void)unlink(temporary);
    }
    free(temporary);
    return ok;
}

static bool make_directory(const char *path, mode_t mode, struct error *err)
{
    struct stat info;

    if (stat(path, &info) == 0)
        return S_ISDIR(info.st_mode) || fail(err, ERROR_IO, "%s is not a directory", path);
    if (mkdir(path, mode) == 0)
        return sync_parent(path, err);
    return errno == EEXIST || fail_errno(err, ERROR_IO, "cannot make the directory %s", path);
}

bool file_make_directories(const char *path, mode_t mode, struct error *err)
{
    char *prefix = strdup(path);
    bool ok = true;

    if (!prefix)
        return fail_memory(err);
    for (size_t i = 1; ok && path[i - 1] != '\0'; i++) {
        if (path[i] != '/' && path[i] != '\0')
            continue;
        prefix[i] = '\0';
        ok = make_directory(prefix, mode, err);
        prefix[i] = path[i];
    }
    free(prefix);
    return ok;
}

char *path_join(const char *directory, const char *name)
{
    const size_t length = strlen(directory);
    const char *slash = length && directory[length - 1] == '/' ? "" : "/";
    char *path;

    return asprintf(&path, "%s%s%s", directory, slash, name) < 0 ? NULL : path;
}

const char *file_temporary_directory(void)
{
    const char *directory = getenv("TMPDIR");

    /* /tmp is often in memory, and these files can be large. */
    return directory && *directory ? directory : "/var/tmp";
}
