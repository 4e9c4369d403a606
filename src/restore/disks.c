#include "src/restore/disks.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "base/file.h"

void disks_note(struct disks *disks, int directory_fd, dev_t device)
{
    for (size_t i = 0; i < disks->count; i++)
        if (disks->held[i].device == device)
            return;
    const int fd = disks->count < MAX_DISKS ? fcntl(directory_fd, F_DUPFD_CLOEXEC, 0) : -1;
    if (fd < 0) {
        disks->has_others = true;
        return;
    }
    disks->held[disks->count].device = device;
    disks->held[disks->count++].fd = fd;
}

/* syncfs does not reach the daemon of a FUSE file system, and fsync does. */
static bool sync_disk(int fd)
{
    return syncfs(fd) == 0 && (fsync(fd) == 0 || errno == EINVAL || errno == EROFS);
}

bool disks_sync(const struct disks *disks, struct error *err)
{
    for (size_t i = 0; i < disks->count; i++)
        if (!sync_disk(disks->held[i].fd))
            return fail_errno(err, ERROR_IO, "cannot get the restored files onto the disk");
    if (disks->has_others)
        sync();
    return true;
}

void disks_free(struct disks *disks)
{
    while (disks->count)
        file_release(&disks->held[--disks->count].fd);
}
