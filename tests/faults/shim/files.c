/* The C library's calls for files and directories. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "tests/faults/shim/shim.h"

/* A call that changes nothing that a power loss could take back. */
#define LOOKS(type, failure, name, parameters, ...)                                                \
    WRAP(type, name, parameters)                                                                   \
    {                                                                                              \
        return fault_strikes(CALL_LOOKS, #name) ? (failure) : REAL(name)(__VA_ARGS__);             \
    }

/* `record` is run if the call succeeds, and may use its `result`. */
#define CHANGES(type, class, name, parameters, record, ...)                                        \
    WRAP(type, name, parameters)                                                                   \
    {                                                                                              \
        if (fault_strikes(class, #name))                                                           \
            return -1;                                                                             \
        const bool is_recorded = journal_begin();                                                  \
        const type result = REAL(name)(__VA_ARGS__);                                               \
        if (is_recorded && result >= 0)                                                            \
            (record);                                                                              \
        if (is_recorded)                                                                           \
            journal_end();                                                                         \
        return result;                                                                             \
    }

typedef const char *text;

LOOKS(int, -1, access, (text path, int mode), path, mode)
LOOKS(int, -1, stat64, (text path, void *info), path, info)
LOOKS(int, -1, lstat64, (text path, void *info), path, info)
LOOKS(int, -1, fstat64, (int fd, void *info), fd, info)
LOOKS(int, -1, fstatat64, (int fd, text name, void *info, int flags), fd, name, info, flags)
LOOKS(int, -1, statx, (int fd, text name, int flags, unsigned mask, void *info), fd, name, flags,
      mask, info)
LOOKS(int, -1, fstatfs64, (int fd, void *info), fd, info)
LOOKS(int, -1, flock, (int fd, int operation), fd, operation)
LOOKS(int, -1, fchmod, (int fd, mode_t mode), fd, mode)
LOOKS(off_t, -1, lseek64, (int fd, off_t offset, int whence), fd, offset, whence)
LOOKS(ssize_t, -1, read, (int fd, void *bytes, size_t length), fd, bytes, length)
LOOKS(ssize_t, -1, getdents64, (int fd, void *bytes, size_t length), fd, bytes, length)
LOOKS(ssize_t, -1, readlinkat, (int fd, text name, char *out, size_t size), fd, name, out, size)
LOOKS(ssize_t, -1, flistxattr, (int fd, char *names, size_t size), fd, names, size)
LOOKS(ssize_t, -1, llistxattr, (text path, char *names, size_t size), path, names, size)
LOOKS(ssize_t, -1, listxattr, (text path, char *names, size_t size), path, names, size)
LOOKS(size_t, 0, fread, (void *out, size_t size, size_t count, FILE *file), out, size, count, file)
LOOKS(void *, NULL, opendir, (text path), path)
LOOKS(void *, NULL, readdir64, (void *directory), directory)
LOOKS(void *, NULL, realpath, (text path, char *out), path, out)
LOOKS(void *, NULL, __realpath_chk, (text path, char *out, size_t size), path, out, size)

CHANGES(ssize_t, CALL_TAKES_SPACE, write, (int fd, const void *bytes, size_t length),
        journal_file("content", fd), fd, bytes, length)
CHANGES(ssize_t, CALL_TAKES_SPACE, pwrite64, (int fd, const void *bytes, size_t length, off_t at),
        journal_file("content", fd), fd, bytes, length, at)
CHANGES(int, CALL_CHANGES, ftruncate64, (int fd, off_t length), journal_file("content", fd), fd,
        length)
CHANGES(int, CALL_TAKES_SPACE, mkostemp64, (char *pattern, int flags),
        journal_file("content", result), pattern, flags)
CHANGES(int, CALL_TAKES_SPACE, mkdir, (text path, mode_t mode),
        journal_names("mkdir", AT_FDCWD, path, 0, NULL), path, mode)
CHANGES(int, CALL_TAKES_SPACE, mkdirat, (int fd, text name, mode_t mode),
        journal_names("mkdir", fd, name, 0, NULL), fd, name, mode)
CHANGES(int, CALL_TAKES_SPACE, rename, (text from, text to),
        journal_names("rename", AT_FDCWD, from, AT_FDCWD, to), from, to)
CHANGES(int, CALL_TAKES_SPACE, renameat, (int fd, text from, int to_fd, text to),
        journal_names("rename", fd, from, to_fd, to), fd, from, to_fd, to)
CHANGES(int, CALL_TAKES_SPACE, renameat2, (int fd, text from, int to_fd, text to, unsigned flags),
        journal_names("rename", fd, from, to_fd, to), fd, from, to_fd, to, flags)
CHANGES(int, CALL_CHANGES, unlink, (text path), journal_names("remove", AT_FDCWD, path, 0, NULL),
        path)
CHANGES(int, CALL_CHANGES, unlinkat, (int fd, text name, int flags),
        journal_names("remove", fd, name, 0, NULL), fd, name, flags)

static void record(const char *event, int fd)
{
    if (journal_begin()) {
        journal_file(event, fd);
        journal_end();
    }
}

/* What is durable is decided from the journal, so the disk is spared the real call. */
WRAP(int, fsync, (int fd))
{
    (void)next_fsync;
    if (fault_strikes(CALL_CHANGES, "fsync"))
        return -1;
    if (!journal_swallows(fd))
        record("sync", fd);
    return 0;
}

WRAP(int, fdatasync, (int fd))
{
    (void)next_fdatasync;
    return wrapped_fsync(fd);
}

WRAP(int, openat64, (int directory, text name, int flags, mode_t mode))
{
    const bool changes = flags & (O_CREAT | O_TRUNC);

    if (fault_strikes(changes ? CALL_TAKES_SPACE : CALL_LOOKS, "open"))
        return -1;

    const bool is_recorded = changes && journal_begin();
    const int fd = REAL(openat64)(directory, name, flags, mode);
    if (is_recorded && fd >= 0)
        journal_file("content", fd);
    if (is_recorded)
        journal_end();
    return fd;
}

#define OPENS(name, parameters, ...)                                                               \
    WRAP(int, name, parameters)                                                                    \
    {                                                                                              \
        (void)next_##name;                                                                         \
        return wrapped_openat64(__VA_ARGS__);                                                      \
    }

OPENS(open64, (text path, int flags, mode_t mode), AT_FDCWD, path, flags, mode)
OPENS(__open64_2, (text path, int flags), AT_FDCWD, path, flags, 0)
OPENS(__openat64_2, (int fd, text name, int flags), fd, name, flags, 0)

/* The disk is always roomy, since on a tight one a repository holds a reserve of space. */
WRAP(int, statvfs64, (text path, struct statvfs *info))
{
    if (fault_strikes(CALL_LOOKS, "statvfs64") || REAL(statvfs64)(path, info) != 0)
        return -1;
    info->f_blocks = info->f_bfree = info->f_bavail = (UINT64_C(1) << 40) / info->f_frsize;
    return 0;
}

/* On Linux a close that fails has still closed. */
WRAP(int, close, (int fd))
{
    const int result = REAL(close)(fd);

    return fault_strikes(CALL_LOOKS, "close") ? -1 : result;
}

WRAP(size_t, fwrite, (const void *bytes, size_t size, size_t count, FILE *file))
{
    if (fileno(file) > STDERR_FILENO && fault_strikes(CALL_TAKES_SPACE, "fwrite"))
        return 0;
    return REAL(fwrite)(bytes, size, count, file);
}

WRAP(int, fclose, (FILE * file))
{
    const int fd = fileno(file);
    const bool is_written = fd > STDERR_FILENO && (fcntl(fd, F_GETFL) & O_ACCMODE) != O_RDONLY;

    if (is_written && fflush(file) == 0)
        record("content", fd);

    const int result = REAL(fclose)(file);
    return is_written && fault_strikes(CALL_TAKES_SPACE, "fclose") ? EOF : result;
}

/* As the kernel does, this gives what lies before a bad sector, and fails only on reaching it. */
WRAP(ssize_t, pread64, (int fd, void *bytes, size_t length, off_t offset))
{
    char *setting = getenv("FAULT_BAD_SECTORS");
    struct stat info;

    if (fault_strikes(CALL_LOOKS, "pread"))
        return -1;
    if (setting && fstat(fd, &info) == 0 && info.st_ino == strtoull(setting, &setting, 10)) {
        const off_t start = strtoll(setting, &setting, 10);
        const off_t end = start + strtoll(setting, NULL, 10);
        if (offset >= start && offset < end && offset < info.st_size) {
            errno = EIO;
            return -1;
        }
        if (offset < start && length > (size_t)(start - offset))
            length = (size_t)(start - offset);
    }
    return REAL(pread64)(fd, bytes, length, offset);
}
