#include "src/restore/inode.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "base/file.h"

struct short_path {
    char text[ENTRY_MAX_NAME + 32];
};

/* There is no setxattrat before Linux 6.13, and the real path may be too long or unsafe. */
static struct short_path short_path(const struct inode *inode)
{
    struct short_path path;

    (void)snprintf(path.text, sizeof path.text, "/proc/self/fd/%d/%s", inode->parent_fd,
                   inode->name);
    return path;
}

bool inode_stat(struct inode *inode)
{
    return (inode->fd >= 0
                ? fstat(inode->fd, &inode->info)
                : fstatat(inode->parent_fd, inode->name, &inode->info, AT_SYMLINK_NOFOLLOW)) == 0;
}

bool inode_set_owner(const struct inode *inode, uint32_t uid, uint32_t gid)
{
    return (inode->fd >= 0
                ? fchown(inode->fd, uid, gid)
                : fchownat(inode->parent_fd, inode->name, uid, gid, AT_SYMLINK_NOFOLLOW)) == 0;
}

bool inode_set_mode(const struct inode *inode, uint32_t mode)
{
    return (inode->fd >= 0
                ? fchmod(inode->fd, mode)
                : fchmodat(inode->parent_fd, inode->name, mode, AT_SYMLINK_NOFOLLOW)) == 0;
}

bool inode_set_mtime(const struct inode *inode, struct timespec mtime)
{
    const struct timespec times[2] = {{.tv_nsec = UTIME_OMIT}, mtime};

    return (inode->fd >= 0
                ? futimens(inode->fd, times)
                : utimensat(inode->parent_fd, inode->name, times, AT_SYMLINK_NOFOLLOW)) == 0;
}

ssize_t inode_list_xattrs(const struct inode *inode, char *names, size_t size)
{
    return inode->fd >= 0 ? flistxattr(inode->fd, names, size)
                          : llistxattr(short_path(inode).text, names, size);
}

ssize_t inode_get_xattr(const struct inode *inode, const char *name, void *value, size_t size)
{
    return inode->fd >= 0 ? fgetxattr(inode->fd, name, value, size)
                          : lgetxattr(short_path(inode).text, name, value, size);
}

bool inode_set_xattr(const struct inode *inode, const struct xattr *xattr)
{
    const struct span value = xattr->value;

    return (inode->fd >= 0
                ? fsetxattr(inode->fd, xattr->name, value.data, value.length, 0)
                : lsetxattr(short_path(inode).text, xattr->name, value.data, value.length, 0)) == 0;
}

bool inode_remove_xattr(const struct inode *inode, const char *name)
{
    return (inode->fd >= 0 ? fremovexattr(inode->fd, name)
                           : lremovexattr(short_path(inode).text, name)) == 0;
}

int inode_open_file(int parent_fd, const char *name)
{
    struct stat info;

    if (fstatat(parent_fd, name, &info, AT_SYMLINK_NOFOLLOW) != 0)
        return -1;
    if (!S_ISREG(info.st_mode)) {
        errno = EINVAL;
        return -1;
    }
    return openat(parent_fd, name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
}

int inode_open_directory(int parent_fd, const char *name)
{
    return openat(parent_fd, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
}

bool inode_is_empty_directory(int parent_fd, const char *name)
{
    int fd = inode_open_directory(parent_fd, name);
    DIR *listing = fd < 0 ? NULL : fdopendir(fd);
    const struct dirent *child;

    if (!listing) {
        file_release(&fd);
        return false;
    }
    do {
        errno = 0;
        child = readdir(listing);
    } while (child && (strcmp(child->d_name, ".") == 0 || strcmp(child->d_name, "..") == 0));
    const bool is_empty = !child && errno == 0;
    (void)closedir(listing);
    return is_empty;
}

bool inode_is_mount_point(const struct inode *inode, dev_t parent_device)
{
    struct statx info;

    /* On an overlay a file has the device of its layer. */
    return (S_ISDIR(inode->info.st_mode) && inode->info.st_dev != parent_device) ||
           (statx(inode->parent_fd, inode->name, AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT, 0, &info) ==
                0 &&
            (info.stx_attributes & STATX_ATTR_MOUNT_ROOT));
}

uint32_t inode_flags(int fd)
{
    uint32_t flags = 0;

    return fd >= 0 && ioctl(fd, FS_IOC_GETFLAGS, &flags) == 0 ? flags & SAVED_FLAGS : 0;
}

bool inode_set_flags(int fd, uint32_t flags)
{
    uint32_t all = 0;

    if (ioctl(fd, FS_IOC_GETFLAGS, &all) != 0)
        return false;
    uint32_t wanted = (all & ~SAVED_FLAGS) | (flags & SAVED_FLAGS);
    return wanted == all || ioctl(fd, FS_IOC_SETFLAGS, &wanted) == 0;
}
