#include "src/restore/mounts.h"

#include "src/snapshot/path.h"

/* Release 1.0 did not list mounts, so of its snapshots only the ways to the sources are certain. */
static bool is_covered(const struct snapshot *snapshot, const char *path)
{
    if (snapshot->flags & SNAPSHOT_LISTS_MOUNTS)
        return strings_contain(&snapshot->mounts, path);
    for (size_t i = 0; i < snapshot->sources.count; i++) {
        const char *source = path_below(snapshot->root, snapshot->sources.items[i]);
        if (strcmp(source, path) == 0 || path_is_below(source, path, strlen(path)))
            return true;
    }
    return !*path;
}

/* What the snapshot has there may be only the directory that the mount hides. */
bool mounts_is_foreign(const struct run *run, const char *path, const struct entry *saved,
                       const struct inode *found, dev_t parent_device)
{
    const bool was_left_out = saved->content.size == 0 && (saved->marks & ENTRY_MARK_PARTIAL);

    if (!inode_is_mount_point(found, parent_device) || is_covered(run->snapshot, path))
        return false;
    if (!was_left_out)
        observer_notice(run->report.observer, NOTICE_WARNING,
                        "nothing is deleted in %s: the snapshot is not known to be of the file "
                        "system that is mounted there%s",
                        *path ? path : run->options->target,
                        *path ? "" : "; if it is, name that directory with --to");
    return true;
}

bool mounts_target_is_foreign(const struct run *run)
{
    struct inode target = {-1, run->target_fd, ".", {0}};
    struct inode parent = {-1, run->target_fd, "..", {0}};

    return run->options->is_in_place && inode_stat(&target) && inode_stat(&parent) &&
           !same_inode(&target.info, &parent.info) &&
           mounts_is_foreign(run, "", &run->snapshot->tree.entry, &target, parent.info.st_dev);
}
