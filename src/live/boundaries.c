#include "src/live/boundaries.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#include "base/file.h"
#include "src/live/mounts.h"

void boundaries_init(struct boundaries *boundaries, bool one_file_system,
                     const char *const own_directories[MAX_OWN_DIRECTORIES])
{
    *boundaries = (struct boundaries){.one_file_system = one_file_system};
    for (size_t i = 0; i < MAX_OWN_DIRECTORIES; i++)
        if (own_directories[i])
            (void)live_stat(AT_FDCWD, own_directories[i], true, &boundaries->own[i]);
}

bool boundaries_is_own(const struct boundaries *boundaries, const struct live_status *directory)
{
    for (const struct live_status *own = boundaries->own;
         own < boundaries->own + MAX_OWN_DIRECTORIES; own++)
        if (own->mode && own->device == directory->device && own->inode == directory->inode)
            return true;
    return false;
}

static bool is_mounted_repository(uint64_t device)
{
    struct devices mounted = {0};
    struct error ignored = {0};
    const bool is_one = devices_add_mounted(&mounted, "fuse.dedupbak", &ignored) &&
                        devices_contain(&mounted, device);

    devices_free(&mounted);
    return is_one;
}

const char *boundaries_judge_mount(const struct boundaries *boundaries, int parent_fd,
                                   const char *name, uint64_t device)
{
    if (boundaries->one_file_system)
        return "another file system";

    int fd = openat(parent_fd, name, O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    struct statfs system;
    const bool is_known = fd >= 0 && fstatfs(fd, &system) == 0;
    file_release(&fd);
    /* What /proc and /sys show is made up on request, endless in places, and cannot be restored. */
    if (is_known && (system.f_type == PROC_SUPER_MAGIC || system.f_type == SYSFS_MAGIC))
        return "the kernel's own file system";
    if ((!is_known || system.f_type == FUSE_SUPER_MAGIC) && is_mounted_repository(device))
        return "a mount of snapshots";
    return NULL;
}

bool boundaries_invent_mount(const struct boundaries *boundaries, int parent_fd, const char *name,
                             struct live_status *out)
{
    const int cause = errno;
    struct live_status parent;
    uint64_t device;
    const bool is_left_out = live_device(parent_fd, name, &device) &&
                             live_stat(parent_fd, "", true, &parent) && device != parent.device &&
                             boundaries_judge_mount(boundaries, parent_fd, name, device);

    if (is_left_out)
        *out = (struct live_status){
            .device = device,
            .mtime = parent.mtime,
            .mode = S_IFDIR | S_IRWXU,
            .uid = parent.uid,
            .gid = parent.gid,
        };
    errno = cause;
    return is_left_out;
}
