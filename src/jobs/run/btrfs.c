#include "src/jobs/run/btrfs.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/btrfs.h>
#include <linux/btrfs_tree.h>
#include <linux/magic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#include "base/file.h"

#define OPEN_DIRECTORY (O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC)

static void cut_to_parent(char *path)
{
    char *slash = strrchr(path, '/');

    slash[slash == path] = '\0';
}

bool btrfs_find_subvolume(const char *directory, char **out, struct error *err)
{
    struct statfs system;
    struct stat start;

    if (statfs(directory, &system) != 0 || stat(directory, &start) != 0)
        return fail_errno(err, ERROR_SOURCE, "cannot freeze %s", directory);
    if (system.f_type != BTRFS_SUPER_MAGIC)
        return fail(err, ERROR_SOURCE, "cannot freeze %s: it is not on btrfs", directory);
    *out = strdup(directory);
    if (!*out)
        return fail_memory(err);
    for (struct stat info = start; info.st_ino != BTRFS_FIRST_FREE_OBJECTID;) {
        const bool is_top = strcmp(*out, "/") == 0;
        cut_to_parent(*out);
        if (is_top || stat(*out, &info) != 0 || info.st_dev != start.st_dev)
            return fail(err, ERROR_SOURCE,
                        "cannot freeze %s: only a part of its subvolume is mounted", directory);
    }
    return true;
}

/* -1 with errno set on failure. */
static int open_parent(const char *path)
{
    char *parent = strdup(path);

    if (!parent)
        return -1;
    cut_to_parent(parent);
    const int fd = open(parent, OPEN_DIRECTORY);
    free(parent);
    return fd;
}

bool btrfs_make_snapshot(const char *path, struct error *err)
{
    int fd = open_parent(path);
    struct btrfs_ioctl_vol_args_v2 request = {.fd = fd, .flags = BTRFS_SUBVOL_RDONLY};

    (void)snprintf(request.name, sizeof request.name, "%s", strrchr(path, '/') + 1);
    const bool ok = fd >= 0 && ioctl(fd, BTRFS_IOC_SNAP_CREATE_V2, &request) == 0;
    file_release(&fd);
    return ok || fail_errno(err, ERROR_SOURCE, "cannot make the btrfs snapshot %s", path);
}

bool btrfs_remove_snapshot(const char *path, struct error *err)
{
    struct btrfs_ioctl_vol_args request = {0};
    uint64_t flags = 0;
    int fd = open(path, OPEN_DIRECTORY);

    if (fd < 0)
        return errno == ENOENT || fail_errno(err, ERROR_IO, "cannot remove %s", path);
    const bool is_snapshot =
        ioctl(fd, BTRFS_IOC_SUBVOL_GETFLAGS, &flags) == 0 && (flags & BTRFS_SUBVOL_RDONLY);
    file_release(&fd);
    if (!is_snapshot)
        return fail(err, ERROR_IO, "%s is in the way, and is no read-only snapshot: move it", path);
    (void)snprintf(request.name, sizeof request.name, "%s", strrchr(path, '/') + 1);
    fd = open_parent(path);
    const bool ok = fd >= 0 && ioctl(fd, BTRFS_IOC_SNAP_DESTROY, &request) == 0;
    file_release(&fd);
    return ok || fail_errno(err, ERROR_IO, "cannot remove the btrfs snapshot %s", path);
}

static bool add_nested(int fd, const char *subvolume, uint64_t tree, uint64_t directory,
                       struct strings *paths, struct error *err)
{
    struct btrfs_ioctl_ino_lookup_user_args place = {.dirid = directory, .treeid = tree};
    char *path;

    /* It may have been removed since it was listed. */
    if (ioctl(fd, BTRFS_IOC_INO_LOOKUP_USER, &place) != 0)
        return errno == ENOENT || fail_errno(err, ERROR_IO, "cannot look into %s", subvolume);
    if (asprintf(&path, "%s/%s%s", subvolume[1] ? subvolume : "", place.path, place.name) < 0)
        return fail_memory(err);
    const bool ok = strings_add(paths, path, err);
    free(path);
    return ok;
}

bool btrfs_list_nested(const char *subvolume, struct strings *paths, struct error *err)
{
    struct btrfs_ioctl_get_subvol_rootref_args batch = {0};
    int fd = open(subvolume, OPEN_DIRECTORY);
    bool ok = fd >= 0 || fail_errno(err, ERROR_IO, "cannot open %s", subvolume);

    for (bool has_more = ok; ok && has_more;) {
        has_more = ioctl(fd, BTRFS_IOC_GET_SUBVOL_ROOTREF, &batch) != 0;
        ok = !has_more || errno == EOVERFLOW ||
             fail_errno(err, ERROR_IO, "cannot list the subvolumes in %s", subvolume);
        for (size_t i = 0; ok && i < batch.num_items; i++)
            ok = add_nested(fd, subvolume, batch.rootref[i].treeid, batch.rootref[i].dirid, paths,
                            err);
    }
    file_release(&fd);
    return ok;
}
