/*
 * For LD_PRELOAD: a file system like FAT. It has no owners, extended attributes, symlinks or hard
 * links, no colon in a name, and no flags for rename.
 */
#include <errno.h>
#include <linux/fcntl.h>
#include <stdarg.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/types.h>

/* The C library's headers name the parameters differently, so the prototypes stand here. */
long syscall(long number, ...);
int fchown(int fd, uid_t uid, gid_t gid);
int fsetxattr(int fd, const char *name, const void *value, size_t size, int flags);
int symlinkat(const char *target, int parent, const char *name);
int linkat(int old_parent, const char *old_name, int parent, const char *name, int flags);
int renameat2(int old_parent, const char *old_name, int parent, const char *name, unsigned flags);
int mkdirat(int parent, const char *name, mode_t mode);
int openat64(int parent, const char *name, int flags, ...);

static int refuse(int cause)
{
    errno = cause;
    return -1;
}

int fchown(int fd, uid_t uid, gid_t gid)
{
    (void)fd, (void)uid, (void)gid;
    return refuse(EPERM);
}

int fsetxattr(int fd, const char *name, const void *value, size_t size, int flags)
{
    (void)fd, (void)name, (void)value, (void)size, (void)flags;
    return refuse(ENOTSUP);
}

int symlinkat(const char *target, int parent, const char *name)
{
    (void)target, (void)parent, (void)name;
    return refuse(EPERM);
}

int linkat(int old_parent, const char *old_name, int parent, const char *name, int flags)
{
    (void)old_parent, (void)old_name, (void)parent, (void)name, (void)flags;
    return refuse(EPERM);
}

int renameat2(int old_parent, const char *old_name, int parent, const char *name, unsigned flags)
{
    return flags ? refuse(EINVAL)
                 : (int)syscall(SYS_renameat2, old_parent, old_name, parent, name, 0);
}

int mkdirat(int parent, const char *name, mode_t mode)
{
    return strchr(name, ':') ? refuse(EINVAL) : (int)syscall(SYS_mkdirat, parent, name, mode);
}

int openat64(int parent, const char *name, int flags, ...)
{
    va_list arguments;

    va_start(arguments, flags);
    const mode_t mode = flags & O_CREAT ? va_arg(arguments, mode_t) : 0;
    va_end(arguments);
    return strchr(name, ':') ? refuse(EINVAL) : (int)syscall(SYS_openat, parent, name, flags, mode);
}
