#include "store/lock/kernel_lock.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <stdint.h>
#include <sys/file.h>
#include <sys/vfs.h>

#include "base/array.h"
#include "base/file.h"
#include "store/format/layout.h"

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

bool kernel_lock_open(struct kernel_lock *lock, const char *directory, struct error *err)
{
    const int flags = O_RDONLY | O_DIRECTORY | O_CLOEXEC;
    struct statfs system;
    int top = open(directory, flags);

    /* Not the top itself, which a user's script may hold with flock(1). */
    *lock = KERNEL_LOCK_CLOSED;
    bool ok = top >= 0 && fstatfs(top, &system) == 0;
    ok = ok && (lock->room = openat(top, FOLDER_KEYS, flags)) >= 0;
    ok = ok && ((lock->gate = openat(top, FOLDER_LOCKS, flags)) >= 0 || errno == ENOENT);
    if (!ok)
        error_set_errno(err, ERROR_IO, "cannot lock %s", directory);
    if (!ok || may_be_shared(&system) || !offers_locks(lock->room))
        kernel_lock_close(lock);
    file_release(&top);
    return ok;
}

bool kernel_lock_try(struct kernel_lock *lock, bool is_exclusive, bool *is_held, struct error *err)
{
    const int operation = (is_exclusive ? LOCK_EX : LOCK_SH) | LOCK_NB;

    *is_held =
        (lock->gate < 0 || flock(lock->gate, operation) == 0) && flock(lock->room, operation) == 0;
    bool ok = *is_held || errno == EWOULDBLOCK;
    if (ok && !is_exclusive && lock->gate >= 0)
        ok = flock(lock->gate, LOCK_UN) == 0;
    return ok || fail_errno(err, ERROR_IO, "cannot lock the repository");
}

void kernel_lock_close(struct kernel_lock *lock)
{
    file_release(&lock->room);
    file_release(&lock->gate);
}
