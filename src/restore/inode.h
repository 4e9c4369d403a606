/*
 * System calls on one inode in the target, none of which follows a symlink. All fail with errno
 * set. Files and directories are reached by descriptor; the other types, which cannot be opened
 * without side effects, by their name.
 */
#ifndef SRC_RESTORE_INODE_H
#define SRC_RESTORE_INODE_H

#include <linux/fs.h>
#include <sys/stat.h>
#include <sys/types.h>

#include "src/snapshot/entry.h"

#define LOCKING_FLAGS ((uint32_t)(FS_IMMUTABLE_FL | FS_APPEND_FL))

struct inode {
    int fd; /* or -1, and then: */
    int parent_fd;
    const char *name;
    struct stat info; /* as of the last inode_stat */
};

bool inode_stat(struct inode *inode);
bool inode_set_owner(const struct inode *inode, uint32_t uid, uint32_t gid);
bool inode_set_mode(const struct inode *inode, uint32_t mode);
bool inode_set_mtime(const struct inode *inode, struct timespec mtime);

ssize_t inode_list_xattrs(const struct inode *inode, char *names, size_t size);
ssize_t inode_get_xattr(const struct inode *inode, const char *name, void *value, size_t size);
bool inode_set_xattr(const struct inode *inode, const struct xattr *xattr);
bool inode_remove_xattr(const struct inode *inode, const char *name);

/* Opens a regular file for reading, and nothing else. -1 on failure. */
int inode_open_file(int parent_fd, const char *name);
int inode_open_directory(int parent_fd, const char *name);

/* False also if it cannot be read. */
bool inode_is_empty_directory(int parent_fd, const char *name);

/* By name, with its `info`. Also true of a subvolume, and of a bind mount within one device. */
bool inode_is_mount_point(const struct inode *inode, dev_t parent_device);

/* Of SAVED_FLAGS alone. Where there is no such thing, an inode has none. */
uint32_t inode_flags(int fd);
bool inode_set_flags(int fd, uint32_t flags);

static inline bool same_inode(const struct stat *left, const struct stat *right)
{
    return left->st_dev == right->st_dev && left->st_ino == right->st_ino;
}

#endif
