#include "filters/saved.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/checksum.h"
#include "base/file.h"

/* Change it with any layout or hash function. Another byte order does not match it either. */
#define MAGIC UINT64_C(0x0174736567696464)
#define MAIN_NAME "digest"
#define NEW_NAME "digest.new"
#define SIDE_PREFIX "side-"
#define SIDE_NAME SIDE_PREFIX "%016" PRIx64
#define OPEN_FLAGS (O_CLOEXEC | O_NOCTTY | O_NONBLOCK)
/* Small enough to be checksummed while it is still in the cache. */
#define STEP (256 * KIB)

static FILE *stream_over(int fd, const char *mode)
{
    FILE *file = fd < 0 ? NULL : fdopen(fd, mode);

    if (!file)
        file_release(&fd);
    return file;
}

bool loader_open(struct loader *loader, const char *directory, struct error *err)
{
    char *path = path_join(directory, MAIN_NAME);
    struct stat info;

    if (!path)
        return fail_memory(err);
    *loader = (struct loader){.directory = directory};
    loader->file = stream_over(open(path, O_RDONLY | OPEN_FLAGS), "r");
    const bool ok =
        (loader->file && fstat(fileno(loader->file), &info) == 0) ||
        fail_errno(err, errno == ENOENT ? ERROR_ABSENT : ERROR_DAMAGED, "cannot open %s", path);
    free(path);
    if (!ok) {
        loader_close(loader);
        return false;
    }
    loader->left = loader->total_bytes = (uint64_t)info.st_size;
    (void)loader_number(loader, MAGIC, MAGIC);
    return true;
}

void loader_close(struct loader *loader)
{
    if (loader->file)
        (void)fclose(loader->file);
    loader->file = NULL;
}

void loader_require(struct loader *loader, bool condition)
{
    loader->failed = loader->failed || !condition;
}

void loader_bytes(struct loader *loader, void *bytes, size_t length)
{
    loader_require(loader, length <= loader->left);
    for (size_t done = 0; done < length && !loader->failed; done += STEP) {
        uint8_t *piece = (uint8_t *)bytes + done;
        const size_t step = MIN(STEP, length - done);
        loader_require(loader, fread(piece, 1, step, loader->file) == step);
        loader->checksum = checksum(loader->checksum, piece, step);
        loader->left -= step;
    }
}

uint64_t loader_number(struct loader *loader, uint64_t least, uint64_t most)
{
    uint64_t value = 0;

    loader_bytes(loader, &value, sizeof value);
    loader_require(loader, value >= least && value <= most);
    return loader->failed ? least : value;
}

size_t loader_count(struct loader *loader, size_t least, size_t item_size)
{
    return loader_number(loader, least, loader->left / item_size);
}

bool loader_region(struct loader *loader, struct region *region, size_t length, struct error *err)
{
    loader_require(loader, length <= loader->left);
    if (!loader_ok(loader, err) || !region_resize(region, length, err))
        return false;
    loader_bytes(loader, region->data, length);
    return loader_ok(loader, err);
}

bool loader_ok(const struct loader *loader, struct error *err)
{
    return !loader->failed ||
           fail(err, ERROR_DAMAGED, "the digest in %s is damaged or outdated", loader->directory);
}

bool loader_finish(struct loader *loader, struct error *err)
{
    (void)loader_number(loader, loader->checksum, loader->checksum);
    loader_require(loader, loader->left == 0);
    return loader_ok(loader, err);
}

static bool cannot_save(const char *directory, struct error *err)
{
    return fail_errno(err, ERROR_IO, "cannot save the digest in %s", directory);
}

bool saver_open(struct saver *saver, const char *directory, bool *is_busy, struct error *err)
{
    const int fd = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    *saver = (struct saver){.directory = directory, .directory_fd = fd};
    /* Where there are no locks, two saves at once make a file that fails its checksum. */
    *is_busy = fd >= 0 && flock(fd, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK;
    if (fd >= 0 && !*is_busy)
        saver->file =
            stream_over(openat(fd, NEW_NAME, O_WRONLY | O_CREAT | O_TRUNC | OPEN_FLAGS, 0600), "w");
    if (!saver->file) {
        file_release(&saver->directory_fd);
        return !*is_busy && cannot_save(directory, err);
    }
    saver_number(saver, MAGIC);
    return true;
}

void saver_close(struct saver *saver)
{
    if (saver->file)
        (void)fclose(saver->file);
    (void)unlinkat(saver->directory_fd, NEW_NAME, 0);
    file_release(&saver->directory_fd);
    strings_free(&saver->kept);
}

void saver_bytes(struct saver *saver, const void *bytes, size_t length)
{
    if (saver->failure || length == 0)
        return;
    if (fwrite(bytes, 1, length, saver->file) != length)
        saver->failure = errno ? errno : EIO;
    saver->checksum = checksum(saver->checksum, bytes, length);
    saver->total_bytes += length;
}

void saver_number(struct saver *saver, uint64_t value)
{
    saver_bytes(saver, &value, sizeof value);
}

bool saver_side_file(struct saver *saver, uint64_t id, struct error *err)
{
    char name[32];

    (void)snprintf(name, sizeof name, SIDE_NAME, id);
    saver_number(saver, id);
    return strings_add(&saver->kept, name, err);
}

static void remove_unless_locked(int directory_fd, const char *name)
{
    int fd = openat(directory_fd, name, O_RDWR | OPEN_FLAGS);

    if (fd < 0 || flock(fd, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK)
        (void)unlinkat(directory_fd, name, 0);
    file_release(&fd);
}

/* What it fails to remove, the next save will. */
static void sweep(const struct saver *saver)
{
    DIR *listing = opendir(saver->directory);

    if (!listing)
        return;
    for (const struct dirent *entry; (entry = readdir(listing));)
        if (strncmp(entry->d_name, SIDE_PREFIX, strlen(SIDE_PREFIX)) == 0 &&
            !strings_contain(&saver->kept, entry->d_name))
            remove_unless_locked(saver->directory_fd, entry->d_name);
    (void)closedir(listing);
}

bool saver_commit(struct saver *saver, struct error *err)
{
    saver_number(saver, saver->checksum);
    const bool is_closed = fclose(saver->file) == 0;
    saver->file = NULL;
    if (saver->failure)
        errno = saver->failure;
    if (saver->failure || !is_closed ||
        renameat(saver->directory_fd, NEW_NAME, saver->directory_fd, MAIN_NAME) != 0)
        return cannot_save(saver->directory, err);
    sweep(saver);
    return true;
}

static bool side_path(char path[PATH_MAX], const char *directory, uint64_t id)
{
    errno = ENAMETOOLONG;
    return snprintf(path, PATH_MAX, "%s/" SIDE_NAME, directory, id) < PATH_MAX;
}

bool side_file_create(const char *directory, uint64_t *id, int *fd, struct error *err)
{
    const char *place = directory ? directory : file_temporary_directory();
    char path[PATH_MAX];

    if (getrandom(id, sizeof *id, 0) != sizeof *id)
        return fail_errno(err, ERROR_FAILED, "cannot get random bytes");
    *id |= 1;
    *fd =
        side_path(path, place, *id) ? open(path, O_RDWR | O_CREAT | O_EXCL | OPEN_FLAGS, 0600) : -1;
    if (*fd < 0)
        return fail_errno(err, ERROR_IO, "cannot make a file for the digest in %s", place);
    if (!directory)
        (void)unlink(path);
    return true;
}

bool side_file_open(const char *directory, uint64_t id, int *fd, struct error *err)
{
    char path[PATH_MAX];

    *fd = side_path(path, directory, id) ? open(path, O_RDWR | OPEN_FLAGS) : -1;
    return *fd >= 0 || fail_errno(err, ERROR_DAMAGED, "cannot open %s", path);
}

void side_file_remove(const char *directory, uint64_t id)
{
    char path[PATH_MAX];

    if (directory && side_path(path, directory, id))
        (void)unlink(path);
}
