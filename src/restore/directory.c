#include "src/restore/directory.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/file.h"
#include "src/restore/metadata.h"

static bool locks_out_owner(const struct stat *info)
{
    return S_ISDIR(info->st_mode) && (info->st_mode & S_IRWXU) != S_IRWXU && geteuid() != 0 &&
           info->st_uid == geteuid();
}

/* A directory that cannot be unlocked is entered anyway: each change to it will say what fails. */
static int open_unlocked(struct directory *directory, int parent_fd, const char *name,
                         enum unlocking unlocking)
{
    struct inode inode = {inode_open_directory(parent_fd, name), parent_fd, name, {0}};

    if ((inode.fd < 0 && errno != EACCES) || !inode_stat(&inode)) {
        file_release(&inode.fd);
        return -1;
    }
    directory->found = inode.info;
    if (unlocking == UNLOCK_MODE_AND_FLAGS && (inode_flags(inode.fd) & LOCKING_FLAGS)) {
        directory->found_flags = inode_flags(inode.fd);
        (void)inode_set_flags(inode.fd, directory->found_flags & ~LOCKING_FLAGS);
    }
    if (unlocking != UNLOCK_NOTHING && locks_out_owner(&inode.info))
        directory->is_unlocked = inode_set_mode(&inode, (inode.info.st_mode & ALLPERMS) | S_IRWXU);
    if (inode.fd < 0)
        inode.fd = inode_open_directory(parent_fd, name);
    directory->has_default_acl = inode.fd >= 0 && inode_get_xattr(&inode, DEFAULT_ACL, NULL, 0) > 0;
    return inode.fd;
}

static bool enter(struct position *position, int parent_fd, const char *name,
                  enum unlocking unlocking)
{
    struct directory *parent = position->directory;
    const size_t name_size = strlen(name) + 1;
    struct directory *directory = calloc(1, sizeof *directory + name_size);

    if (!directory)
        return false;
    const int fd = open_unlocked(directory, parent_fd, name, unlocking);
    if (fd < 0) {
        free(directory);
        return false;
    }
    memcpy(directory->name, name, name_size);
    directory->location = (struct location){parent ? &parent->location : NULL, directory->name};
    directory->parent = parent; /* which takes over the position's hold */
    directory->depth = parent ? parent->depth + 1 : 1;
    directory->holds = 1;
    directory->target_fd = parent ? parent->target_fd : parent_fd;
    file_release(&position->fd);
    position->directory = directory;
    position->fd = fd;
    return true;
}

bool position_enter(struct position *position, const char *name, enum unlocking unlocking)
{
    errno = position->cause;
    return position->fd >= 0 && enter(position, position->fd, name, unlocking);
}

bool position_enter_target(struct position *position, int target_fd, enum unlocking unlocking)
{
    return enter(position, target_fd, ".", unlocking);
}

void position_adopt(struct position *position)
{
    struct directory *directory = position->directory;
    const struct inode inode = {.fd = position->fd};

    directory->is_new = true;
    if (directory->has_default_acl && inode_remove_xattr(&inode, DEFAULT_ACL))
        directory->has_default_acl = false;
}

struct directory *position_hold(const struct position *position)
{
    position->directory->holds++;
    return position->directory;
}

void position_let_go(const struct position *position)
{
    position->directory->holds--;
}

static void put_back(const struct directory *directory, struct inode *inode, struct report *report)
{
    const struct timespec mtime = directory->found.st_mtim;

    if (directory->is_unlocked && !inode_set_mode(inode, directory->found.st_mode & ALLPERMS))
        report_shortfall(report, SHORTFALL_MODE, &directory->location, errno);
    if (directory->keeps_mtime && !inode_set_mtime(inode, mtime))
        report_shortfall(report, SHORTFALL_TIME, &directory->location, errno);
    if (directory->found_flags)
        metadata_apply_flags(inode->fd, directory->found_flags, &directory->location, report);
}

static void finish(const struct position *position)
{
    struct directory *directory = position->directory;
    const struct entry *saved = &directory->saved.entry;
    struct inode inode = {.fd = position->fd};

    if (position->fd < 0) {
        report_failure(position->report, "finish", &directory->location, position->cause);
    } else if (directory->takes_metadata) {
        metadata_apply(&inode, saved, false, &directory->location, position->report);
        metadata_apply_flags(inode.fd, saved->flags, &directory->location, position->report);
    } else {
        put_back(directory, &inode, position->report);
    }
    owned_entry_free(&directory->saved);
    free(directory->taken.items);
    free(directory);
}

/* Fails with ESTALE if something else has taken the directory's place. */
static int open_known(int from_fd, const char *name, const struct directory *directory)
{
    struct inode inode = {.fd = inode_open_directory(from_fd, name)};

    if (inode.fd < 0)
        return -1;
    errno = ESTALE;
    if (!inode_stat(&inode) || !same_inode(&inode.info, &directory->found))
        file_release(&inode.fd);
    return inode.fd;
}

static size_t depth_of(const struct directory *directory)
{
    return directory ? directory->depth : 0;
}

/* Takes the descriptor of the ancestor at `depth`, and gives one of the directory. */
static int descend(int fd, size_t depth, const struct directory *directory)
{
    while (depth < directory->depth && (fd >= 0 || depth == 0)) {
        const struct directory *step = directory;
        while (step->parent && step->depth > depth + 1)
            step = step->parent;
        const int next_fd = open_known(depth ? fd : step->target_fd, step->name, step);
        file_release(&fd);
        fd = next_fd;
        depth++;
    }
    return fd;
}

static void step_up(struct position *position)
{
    struct directory *parent = position->directory->parent;
    int parent_fd = -1;

    if (parent) {
        parent->holds++;
        if (position->fd >= 0)
            parent_fd = open_known(position->fd, "..", parent);
        if (parent_fd < 0)
            parent_fd = descend(-1, 0, parent);
    }
    const int cause = errno;
    if (--position->directory->holds == 0) {
        finish(position);
        if (parent)
            parent->holds--;
    }
    file_release(&position->fd);
    *position = (struct position){parent, parent_fd, cause, position->report};
}

void position_move(struct position *position, struct directory *destination)
{
    const struct directory *ancestor = destination;

    while (position->directory != ancestor) {
        if (depth_of(ancestor) > depth_of(position->directory))
            ancestor = ancestor->parent;
        else
            step_up(position);
    }
    if (position->directory == destination)
        return;
    position->fd = descend(position->fd, position->fd >= 0 ? depth_of(ancestor) : 0, destination);
    position->cause = errno;
    destination->holds++;
    if (position->directory)
        position_let_go(position);
    position->directory = destination;
}
