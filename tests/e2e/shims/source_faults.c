/*
 * Preloaded, this meddles with the reading of one source file or directory.
 *
 *   FAULT_CALL     open, read or list
 *   FAULT_NAME     the last component of the path
 *   FAULT_AFTER    how many such calls pass first
 *   FAULT_TIMES    how many are then meddled with; all, if unset
 *   FAULT_COMMAND  a shell command to run before each; if unset, they fail with EIO
 *
 *   FAULT_STAMP    the atime, ctime and mtime of every file, as "SECONDS NANOSECONDS"
 *   FAULT_CLOCK    likewise, the clock that stamps files
 *   FAULT_NO_TYPES if set, listings give no types
 */
#undef _FORTIFY_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <limits.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(name) *)dlsym(RTLD_NEXT, #name))

/* What a fortified openat without a mode becomes. */
int __openat64_2(int directory_fd, const char *path, int flags);
int openat64(int directory_fd, const char *path, int flags, unsigned mode);

static atomic_long calls;

__attribute__((constructor)) static void spare_children(void)
{
    unsetenv("LD_PRELOAD");
}

static long setting(const char *name, long fallback)
{
    const char *text = getenv(name);

    return text ? strtol(text, NULL, 10) : fallback;
}

static bool should_fail(const char *call, const char *path)
{
    const char *wanted = getenv("FAULT_CALL"), *name = getenv("FAULT_NAME");
    const char *command = getenv("FAULT_COMMAND"), *slash = strrchr(path, '/');

    if (!wanted || !name || strcmp(call, wanted) != 0 ||
        strcmp(slash ? slash + 1 : path, name) != 0)
        return false;

    const long number = atomic_fetch_add(&calls, 1) - setting("FAULT_AFTER", 0);
    if (number < 0 || number >= setting("FAULT_TIMES", LONG_MAX))
        return false;
    if (command && system(command) != 0)
        abort();
    errno = EIO;
    return !command;
}

static bool should_fail_on(const char *call, int fd)
{
    char link[32], path[PATH_MAX] = {0};

    (void)snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    return readlink(link, path, sizeof path - 1) > 0 && should_fail(call, path);
}

int __openat64_2(int directory_fd, const char *path, int flags)
{
    return should_fail("open", path) ? -1 : REAL(__openat64_2)(directory_fd, path, flags);
}

int openat64(int directory_fd, const char *path, int flags, unsigned mode)
{
    return should_fail("open", path) ? -1 : REAL(openat64)(directory_fd, path, flags, mode);
}

ssize_t pread64(int fd, void *buf, size_t nbytes, off64_t offset)
{
    return should_fail_on("read", fd) ? -1 : REAL(pread64)(fd, buf, nbytes, offset);
}

ssize_t getdents64(int fd, void *buffer, size_t length)
{
    const ssize_t filled = should_fail_on("list", fd) ? -1 : REAL(getdents64)(fd, buffer, length);

    for (ssize_t at = 0; at < filled && getenv("FAULT_NO_TYPES");) {
        struct dirent64 *record = (void *)((char *)buffer + at);
        record->d_type = DT_UNKNOWN;
        at += record->d_reclen;
    }
    return filled;
}

static bool time_setting(const char *name, struct timespec *out)
{
    char *text = getenv(name);

    if (text) {
        out->tv_sec = strtol(text, &text, 10);
        out->tv_nsec = strtol(text, NULL, 10);
    }
    return text != NULL;
}

int statx(int dirfd, const char *path, int flags, unsigned mask, struct statx *buf)
{
    const int result = REAL(statx)(dirfd, path, flags, mask, buf);
    struct timespec stamp;

    if (result == 0 && time_setting("FAULT_STAMP", &stamp))
        buf->stx_atime = buf->stx_ctime = buf->stx_mtime =
            (struct statx_timestamp){.tv_sec = stamp.tv_sec, .tv_nsec = (unsigned)stamp.tv_nsec};
    return result;
}

int clock_gettime(clockid_t clock_id, struct timespec *tp)
{
    if (clock_id == CLOCK_REALTIME_COARSE && time_setting("FAULT_CLOCK", tp))
        return 0;
    return REAL(clock_gettime)(clock_id, tp);
}
