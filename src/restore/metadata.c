#include "src/restore/metadata.h"

#include <errno.h>
#include <linux/limits.h>
#include <stdlib.h>

static bool has_owner(const struct stat *info, const struct entry *entry)
{
    return (entry->uid == ANY_OWNER || info->st_uid == entry->uid) &&
           (entry->gid == ANY_OWNER || info->st_gid == entry->gid);
}

static bool has_mode(const struct stat *info, uint32_t mode)
{
    return S_ISLNK(info->st_mode) || (info->st_mode & ALLPERMS) == mode;
}

static bool has_mtime(const struct stat *info, const struct entry *entry)
{
    return info->st_mtim.tv_sec == entry->mtime.seconds &&
           info->st_mtim.tv_nsec == entry->mtime.nanoseconds;
}

static bool has_xattr(const struct inode *inode, const struct xattr *xattr)
{
    const size_t length = xattr->value.length;
    uint8_t *value = malloc(length + 1);
    const bool same = value &&
                      inode_get_xattr(inode, xattr->name, value, length + 1) == (ssize_t)length &&
                      (length == 0 || memcmp(value, xattr->value.data, length) == 0);

    free(value);
    return same;
}

/* Security labels and the like are the system's to give, so they are never taken away. */
static bool is_stray(const char *name, const struct entry *entry)
{
    struct cursor saved = cursor_over(entry->xattrs);
    struct xattr xattr;

    while (xattrs_next(&saved, &xattr))
        if (strcmp(xattr.name, name) == 0)
            return false;
    return strncmp(name, "user.", strlen("user.")) == 0 ||
           strncmp(name, "trusted.", strlen("trusted.")) == 0 || strcmp(name, ACCESS_ACL) == 0 ||
           strcmp(name, DEFAULT_ACL) == 0 || strcmp(name, "security.capability") == 0;
}

/* Whether the inode has no attribute that the entry lacks, once they are removed if `removes`. */
static bool is_free_of_strays(const struct inode *inode, const struct entry *entry, bool removes)
{
    char names[XATTR_LIST_MAX];
    ssize_t length = inode_list_xattrs(inode, NULL, 0);
    bool is_free = true;

    if (length > 0)
        length = inode_list_xattrs(inode, names, sizeof names);
    if (length < 0)
        return errno == ENOTSUP || errno == ENOENT;
    for (const char *name = names; name < names + length; name += strlen(name) + 1)
        if (is_stray(name, entry) && !(removes && inode_remove_xattr(inode, name)))
            is_free = false;
    return is_free;
}

static bool has_xattrs(const struct inode *inode, const struct entry *entry)
{
    struct cursor saved = cursor_over(entry->xattrs);
    struct xattr xattr;

    while (xattrs_next(&saved, &xattr))
        if (!has_xattr(inode, &xattr))
            return false;
    return is_free_of_strays(inode, entry, false);
}

bool metadata_matches(const struct inode *inode, const struct entry *entry)
{
    return has_owner(&inode->info, entry) && has_mode(&inode->info, entry->mode) &&
           has_mtime(&inode->info, entry) && has_xattrs(inode, entry) &&
           (inode->fd < 0 || inode_flags(inode->fd) == (entry->flags & SAVED_FLAGS));
}

/* Gives 0 or the first errno. User attributes need write permission, which the ACL may take. */
static int set_xattrs(const struct inode *inode, const struct entry *entry, bool is_bare)
{
    struct cursor saved = cursor_over(entry->xattrs);
    struct xattr acl = {0};
    struct xattr xattr;
    int cause = 0;

    if (!(inode->info.st_mode & S_IWUSR))
        (void)inode_set_mode(inode, (inode->info.st_mode & ALLPERMS) | S_IWUSR);
    if (!is_bare && !is_free_of_strays(inode, entry, true))
        cause = errno;
    while (xattrs_next(&saved, &xattr)) {
        if (strcmp(xattr.name, ACCESS_ACL) == 0)
            acl = xattr;
        else if (!inode_set_xattr(inode, &xattr) && !cause)
            cause = errno;
    }
    if (acl.name && !inode_set_xattr(inode, &acl) && !cause)
        cause = errno;
    return cause;
}

/* File systems clamp a time that they cannot hold, and say nothing. */
static bool set_mtime(struct inode *inode, struct timestamp mtime)
{
    if (!inode_set_mtime(inode, (struct timespec){mtime.seconds, mtime.nanoseconds}))
        return false;
    if (mtime.seconds >= 0 && mtime.seconds <= INT32_MAX)
        return true;
    errno = EOVERFLOW;
    return inode_stat(inode) && inode->info.st_mtim.tv_sec == mtime.seconds;
}

void metadata_apply(struct inode *inode, const struct entry *entry, bool is_bare,
                    const struct location *location, struct report *report)
{
    uint32_t mode = entry->mode;
    bool mode_is_known = true;

    if (!inode_stat(inode)) {
        report_failure(report, "examine", location, errno);
        return;
    }
    if (!has_owner(&inode->info, entry)) {
        mode_is_known = !(inode->info.st_mode & (S_ISUID | S_ISGID));
        if (!inode_set_owner(inode, entry->uid, entry->gid)) {
            report_shortfall(report, SHORTFALL_OWNER, location, errno);
            /* It would run with the rights of the wrong owner. */
            if (entry->type == ENTRY_FILE)
                mode &= ~(uint32_t)(S_ISUID | S_ISGID);
        }
    }
    if (is_bare ? entry->xattrs.length > 0 : !has_xattrs(inode, entry)) {
        const int cause = set_xattrs(inode, entry, is_bare);
        if (cause)
            report_shortfall(report, SHORTFALL_XATTRS, location, cause);
        mode_is_known = entry->type == ENTRY_SYMLINK;
    }
    if (!(mode_is_known && has_mode(&inode->info, mode)) && !inode_set_mode(inode, mode))
        report_shortfall(report, SHORTFALL_MODE, location, errno);
    if (!has_mtime(&inode->info, entry) && !set_mtime(inode, entry->mtime))
        report_shortfall(report, SHORTFALL_TIME, location, errno);
}

void metadata_apply_flags(int fd, uint32_t flags, const struct location *location,
                          struct report *report)
{
    if (fd < 0 || (inode_flags(fd) != (flags & SAVED_FLAGS) && !inode_set_flags(fd, flags)))
        report_shortfall(report, SHORTFALL_FLAGS, location, errno);
}
