/*
 * Preloaded into dedupbak, this counts what it asks of the directory $DEDUPBAK_REPO, and prints the
 * sums last on standard error. The local back end opens a file anew for each request.
 */
#include <dirent.h>
#include <dlfcn.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

enum {
    NAMES_A_PAGE = 1000 /* as S3 lists them */
};

int counted_open(const char *path, int flags, ...) __asm__("open64");
ssize_t counted_pread(int fd, void *bytes, size_t length, off_t offset) __asm__("pread64");
int counted_unlink(const char *path) __asm__("unlink");
DIR *counted_opendir(const char *path) __asm__("opendir");
struct dirent *counted_readdir(DIR *directory) __asm__("readdir64");

static _Atomic uint64_t requests, pages, bytes_read;
static _Thread_local int object = -1;
static _Thread_local DIR *listing;
static _Thread_local uint64_t names;
static const char *repository;
static struct dirent *(*next_readdir)(DIR *);

__attribute__((constructor)) static void begin(void)
{
    repository = getenv("DEDUPBAK_REPO");
    *(void **)&next_readdir = dlsym(RTLD_NEXT, "readdir64");
}

__attribute__((destructor)) static void end(void)
{
    (void)fprintf(stderr, "%" PRIu64 " %" PRIu64 " %" PRIu64 "\n", requests, pages, bytes_read);
}

static bool is_stored(const char *path)
{
    return repository && strncmp(path, repository, strlen(repository)) == 0;
}

int counted_open(const char *path, int flags, ...)
{
    va_list rest;

    va_start(rest, flags);
    const bool has_mode = (flags & O_CREAT) || (flags & O_TMPFILE) == O_TMPFILE;
    const int fd = openat(AT_FDCWD, path, flags, has_mode ? va_arg(rest, mode_t) : 0);
    va_end(rest);
    const bool is_request = is_stored(path) && !(flags & O_DIRECTORY);
    requests += is_request;
    object = is_request ? fd : -1;
    return fd;
}

ssize_t counted_pread(int fd, void *bytes, size_t length, off_t offset)
{
    const ssize_t count = preadv(fd, &(struct iovec){bytes, length}, 1, offset);

    if (fd == object && count > 0)
        bytes_read += (uint64_t)count;
    return count;
}

int counted_unlink(const char *path)
{
    requests += is_stored(path);
    return unlinkat(AT_FDCWD, path, 0);
}

DIR *counted_opendir(const char *path)
{
    const int fd = openat(AT_FDCWD, path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    DIR *directory = fd < 0 ? NULL : fdopendir(fd);

    listing = is_stored(path) ? directory : NULL;
    names = 0;
    return directory;
}

struct dirent *counted_readdir(DIR *directory)
{
    if (directory == listing && names++ % NAMES_A_PAGE == 0)
        pages++;
    return next_readdir(directory);
}
