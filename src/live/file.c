#include "src/live/file.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/fs.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/xattr.h>
#include <time.h>
#include <unistd.h>

#include "base/array.h"

enum {
    BLOCK_UNIT = 512,
    MILLISECOND = 1000000,
    LONGEST_TICK = 10 * MILLISECOND,
    COARSEST_STAMP_SECONDS = 2, /* FAT's */
    MAX_XATTR_BYTES = ENTRY_MAX_SIZE / 2,
};

void live_status_describe(const struct live_status *status, struct entry *entry)
{
    entry->type = entry_type_of_mode(status->mode);
    entry->mode = status->mode & ENTRY_MODE_BITS;
    entry->uid = status->uid;
    entry->gid = status->gid;
    entry->mtime = status->mtime;
    entry->device_major = status->device_major;
    entry->device_minor = status->device_minor;
    entry->flags = status->flags;
}

bool live_status_is_same(const struct live_status *before, const struct live_status *after)
{
    return before->inode == after->inode && before->size == after->size &&
           before->mode == after->mode && timestamp_compare(before->mtime, after->mtime) == 0 &&
           timestamp_compare(before->ctime, after->ctime) == 0;
}

struct timestamp live_clock(void)
{
    struct timespec now = {0};

    (void)clock_gettime(CLOCK_REALTIME_COARSE, &now);
    return (struct timestamp){now.tv_sec, (uint32_t)now.tv_nsec};
}

/* How finely a file system stamps can only be guessed, from the zeros at a stamp's end. */
bool live_status_is_settled(const struct live_status *status, struct timestamp now)
{
    if (status->ctime.nanoseconds == 0)
        return status->ctime.seconds <= now.seconds - COARSEST_STAMP_SECONDS;
    if (status->ctime.nanoseconds % LONGEST_TICK == 0)
        now.nanoseconds -= now.nanoseconds % LONGEST_TICK;
    return timestamp_compare(status->ctime, now) < 0;
}

void live_await_next_tick(void)
{
    const struct timestamp start = timestamp_now();
    const struct timespec pause = {.tv_nsec = MILLISECOND};

    for (int i = 0; i < 3 * LONGEST_TICK / MILLISECOND; i++)
        if (timestamp_compare(live_clock(), start) <= 0)
            (void)nanosleep(&pause, NULL);
}

static uint32_t flags_of(uint64_t attributes)
{
    return (attributes & STATX_ATTR_IMMUTABLE ? FS_IMMUTABLE_FL : 0) |
           (attributes & STATX_ATTR_APPEND ? FS_APPEND_FL : 0) |
           (attributes & STATX_ATTR_NODUMP ? FS_NODUMP_FL : 0);
}

static struct timestamp time_of(struct statx_timestamp stamp)
{
    return (struct timestamp){stamp.tv_sec, MIN(stamp.tv_nsec, 999999999)};
}

bool live_stat(int directory_fd, const char *name, bool follow, struct live_status *out)
{
    const int flags = AT_EMPTY_PATH | (follow ? 0 : AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT);
    struct statx info;

    if (TEMP_FAILURE_RETRY(statx(directory_fd, name, flags, STATX_BASIC_STATS, &info)) != 0)
        return false;
    const bool is_device = S_ISCHR(info.stx_mode) || S_ISBLK(info.stx_mode);
    *out = (struct live_status){
        .device = makedev(info.stx_dev_major, info.stx_dev_minor),
        .inode = info.stx_ino,
        .size = info.stx_size,
        .mtime = time_of(info.stx_mtime),
        .ctime = time_of(info.stx_ctime),
        .mode = info.stx_mode,
        .uid = info.stx_uid,
        .gid = info.stx_gid,
        .links = info.stx_nlink,
        .device_major = is_device ? info.stx_rdev_major : 0,
        .device_minor = is_device ? info.stx_rdev_minor : 0,
        .flags = flags_of(info.stx_attributes),
        .may_have_holes = info.stx_blocks * BLOCK_UNIT < info.stx_size,
        .is_automount = (info.stx_attributes & STATX_ATTR_AUTOMOUNT) != 0,
        .is_mount = (info.stx_attributes & STATX_ATTR_MOUNT_ROOT) != 0,
    };
    out->was_accessed = timestamp_compare(time_of(info.stx_atime), out->ctime) > 0;
    return true;
}

bool live_device(int directory_fd, const char *name, uint64_t *out)
{
    const int flags = AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT | AT_STATX_DONT_SYNC;
    struct statx info;

    if (TEMP_FAILURE_RETRY(statx(directory_fd, name, flags, 0, &info)) != 0)
        return false;
    *out = makedev(info.stx_dev_major, info.stx_dev_minor);
    return true;
}

bool live_birth(int directory_fd, const char *name, struct timestamp *out)
{
    struct statx info;

    if (TEMP_FAILURE_RETRY(
            statx(directory_fd, name, AT_NO_AUTOMOUNT, STATX_BTIME | STATX_MTIME, &info)) != 0)
        return false;
    *out = time_of(info.stx_mask & STATX_BTIME ? info.stx_btime : info.stx_mtime);
    return true;
}

int live_open(int directory_fd, const char *name, bool follow, int more_flags)
{
    const int flags =
        O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK | (follow ? 0 : O_NOFOLLOW) | more_flags;
    const int fd = (int)TEMP_FAILURE_RETRY(openat(directory_fd, name, flags | O_NOATIME));

    if (fd >= 0 || errno != EPERM)
        return fd;
    return (int)TEMP_FAILURE_RETRY(openat(directory_fd, name, flags));
}

/* An open file, or else a path. */
struct xattr_holder {
    int fd;
    const char *path;
    bool follow;
};

static ssize_t list_names(const struct xattr_holder *holder, char *names, size_t room)
{
    if (!holder->path)
        return flistxattr(holder->fd, names, room);
    return (holder->follow ? listxattr : llistxattr)(holder->path, names, room);
}

static ssize_t get_value(const struct xattr_holder *holder, const char *name, void *value)
{
    if (!holder->path)
        return fgetxattr(holder->fd, name, value, XATTR_SIZE_MAX);
    return (holder->follow ? getxattr : lgetxattr)(holder->path, name, value, XATTR_SIZE_MAX);
}

struct xattr_scratch {
    char names[XATTR_LIST_MAX + 1];
    const char *sorted[XATTR_LIST_MAX];
    uint8_t value[XATTR_SIZE_MAX];
};

static int compare_names(const void *left, const void *right)
{
    return strcmp(*(const char *const *)left, *(const char *const *)right);
}

static bool read_listed_xattrs(const struct xattr_holder *holder, struct xattr_scratch *scratch,
                               struct buffer *out)
{
    const ssize_t length = list_names(holder, scratch->names, XATTR_LIST_MAX);
    size_t count = 0;

    if (length < 0)
        return false;
    scratch->names[length] = '\0';
    for (const char *name = scratch->names; name < scratch->names + length;
         name += strlen(name) + 1)
        scratch->sorted[count++] = name;
    array_sort(scratch->sorted, count, sizeof *scratch->sorted, compare_names);
    for (size_t i = 0; i < count && out->length <= MAX_XATTR_BYTES; i++) {
        const char *name = scratch->sorted[i];
        if (i > 0 && strcmp(name, scratch->sorted[i - 1]) == 0)
            continue;
        const ssize_t size = get_value(holder, name, scratch->value);
        if (size >= 0)
            xattrs_append(out, &(struct xattr){name, {scratch->value, (size_t)size}});
        else if (errno != ENODATA && errno != ENOTSUP)
            return false;
    }
    errno = out->failed ? ENOMEM : E2BIG;
    return !out->failed && out->length <= MAX_XATTR_BYTES;
}

static bool read_xattrs(const struct xattr_holder *holder, struct buffer *out)
{
    const ssize_t length = list_names(holder, NULL, 0);

    buffer_reset(out);
    if (length <= 0)
        return length == 0 || errno == ENOTSUP || errno == ENOSYS;

    struct xattr_scratch *scratch = malloc(sizeof *scratch);
    const bool ok = scratch && read_listed_xattrs(holder, scratch, out);
    free(scratch);
    return ok;
}

bool live_read_xattrs(int fd, struct buffer *out)
{
    return read_xattrs(&(struct xattr_holder){.fd = fd}, out);
}

/* Only very new kernels take a directory and a name here, so the way leads through /proc. */
bool live_read_xattrs_at(int directory_fd, const char *name, bool follow, struct buffer *out)
{
    char path[PATH_MAX];

    (void)snprintf(path, sizeof path, "/proc/self/fd/%d/%s", directory_fd, name);
    if (read_xattrs(&(struct xattr_holder){.path = path, .follow = follow}, out))
        return true;
    return errno == ENOENT;
}

bool live_read_target(int directory_fd, const char *name, struct buffer *out)
{
    buffer_reset(out);
    char *target = (char *)buffer_extend(out, ENTRY_MAX_TARGET);
    if (!target) {
        errno = ENOMEM;
        return false;
    }
    const ssize_t length = readlinkat(directory_fd, name, target, ENTRY_MAX_TARGET - 1);
    if (length == 0)
        errno = EINVAL;
    if (length <= 0)
        return false;
    target[length] = '\0';
    out->length = (size_t)length + 1;
    return true;
}

struct extent live_next_extent(int fd, uint64_t offset, uint64_t size)
{
    const off_t data = lseek(fd, (off_t)offset, SEEK_DATA);

    if (data < 0 && errno == ENXIO)
        return (struct extent){size, size};
    /* Where holes cannot be found, reading them gives the same bytes. */
    if (data < (off_t)offset)
        return (struct extent){offset, size};

    const off_t hole = lseek(fd, data, SEEK_HOLE);
    return (struct extent){MIN((uint64_t)data, size),
                           hole > data ? MIN((uint64_t)hole, size) : size};
}
