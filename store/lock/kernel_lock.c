#include "store/lock/kernel_lock.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <stdint.h>
#include <sys/file.h>
#include <sys/vfs.h>

#include "base/array.h"
#include "base/file.h"

/* Those that linux/magic.h lacks, in some versions or in all. */
#define CIFS_MAGIC 0xff534d42U
#define SMB2_MAGIC 0xfe534d42U
#define CEPH_MAGIC 0x00c36400U
#define FUSE_MAGIC 0x65735546U
#define GFS2_MAGIC 0x01161970U
#define LUSTRE_MAGIC 0x0bd00bd0U
#define GPFS_MAGIC 0x47504653U
#define VBOXSF_MAGIC 0x786f4256U

/* On these a lock on a directory may be seen by this host alone. */
static bool may_be_shared(const struct statfs *system)
{
    static const uint32_t types[] = {
        NFS_SUPER_MAGIC, SMB_SUPER_MAGIC, CIFS_MAGIC,   SMB2_MAGIC,      CEPH_MAGIC,
        FUSE_MAGIC,      V9FS_MAGIC,      AFS_FS_MAGIC, AFS_SUPER_MAGIC, OCFS2_SUPER_MAGIC,
        GFS2_MAGIC,      LUSTRE_MAGIC,    GPFS_MAGIC,   VBOXSF_MAGIC,
    };

    for (size_t i = 0; i < COUNT_OF(types); i++)
        if ((uint32_t)system->f_type == types[i])
            return true;
    return false;
}

static bool offers_locks(int fd)
{
    return flock(fd, LOCK_UN) == 0 || (errno != ENOLCK && errno != ENOSYS && errno != EOPNOTSUPP);
}

bool kernel_lock_open(const char *directory, const char *folder, int *fd, struct error *err)
{
    const int flags = O_RDONLY | O_DIRECTORY | O_CLOEXEC;
    struct statfs system;
    int top = open(directory, flags);

    /* Not the top itself, which a user's script may hold with flock(1). */
    *fd = top >= 0 && fstatfs(top, &system) == 0 ? openat(top, folder, flags) : -1;
    /* Some tools leave out empty folders when they copy, and then the top must do. */
    if (*fd < 0 && errno == ENOENT && top >= 0)
        *fd = openat(top, ".", flags);

    const bool ok = *fd >= 0 || fail_errno(err, ERROR_IO, "cannot lock %s", directory);
    if (ok && (may_be_shared(&system) || !offers_locks(*fd)))
        file_release(fd);
    file_release(&top);
    return ok;
}

bool kernel_lock_try(int fd, bool is_exclusive, bool *is_held, struct error *err)
{
    *is_held = flock(fd, (is_exclusive ? LOCK_EX : LOCK_SH) | LOCK_NB) == 0;
    return *is_held || errno == EWOULDBLOCK ||
           fail_errno(err, ERROR_IO, "cannot lock the repository");
}
