#include "src/restore/draft.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/random.h>
#include <unistd.h>

#include "base/file.h"

/* Both of these give a name for the caller to free, or NULL. */
static char *temporary_name(void)
{
    uint64_t noise;
    char *name;

    if (getrandom(&noise, sizeof noise, 0) != (ssize_t)sizeof noise)
        return NULL;
    return asprintf(&name, ".dedupbak-partial-%016" PRIx64, noise) < 0 ? NULL : name;
}

static char *damaged_name(const char *wanted)
{
    const int room = NAME_MAX - (int)strlen(DAMAGED_SUFFIX);
    char *name;

    return asprintf(&name, "%.*s%s", room, wanted, DAMAGED_SUFFIX) < 0 ? NULL : name;
}

/* Always takes `name`, which may be NULL. */
static bool take_other_name(struct draft *draft, const struct position *position, char *name,
                            inode_maker *make, void *context)
{
    if (!name || !make(context, position->fd, name)) {
        free(name);
        return false;
    }
    free(draft->other_name);
    *draft = (struct draft){.name = name, .other_name = name};
    return true;
}

static bool take_final_name(struct draft *draft, const struct position *position,
                            const struct location *wanted, inode_maker *make, void *context)
{
    if (make(context, position->fd, wanted->name)) {
        free(draft->other_name);
        *draft = (struct draft){.name = wanted->name};
        return true;
    }
    const int cause = errno;
    /* The walk saw no such name, so what answers to it is spelled otherwise, or is not ours. */
    if ((cause != EEXIST && !naming_is_refusal(cause)) ||
        !take_other_name(draft, position,
                         naming_stand_in(&position->directory->taken, wanted->name), make, context))
        return false;
    report_shortfall(position->report, SHORTFALL_NAME,
                     &(struct location){wanted->parent, draft->name}, 0);
    return true;
}

bool draft_make(struct draft *draft, const struct position *position, const struct location *wanted,
                bool is_temporary, inode_maker *make, void *context)
{
    errno = position->cause;
    if (position->fd < 0)
        return false;
    if (!is_temporary)
        return take_final_name(draft, position, wanted, make, context);
    draft->is_temporary = take_other_name(draft, position, temporary_name(), make, context);
    return draft->is_temporary;
}

static bool rename_to_new(void *context, int parent_fd, const char *name)
{
    const struct draft *draft = context;
    struct stat info;

    if (renameat2(parent_fd, draft->name, parent_fd, name, RENAME_NOREPLACE) == 0)
        return true;
    if (errno != EINVAL && errno != ENOSYS)
        return false;
    /* NFS and others lack the flag. */
    if (fstatat(parent_fd, name, &info, AT_SYMLINK_NOFOLLOW) == 0)
        errno = EEXIST;
    return errno == ENOENT && renameat(parent_fd, draft->name, parent_fd, name) == 0;
}

/* The old file gets its flags back, since it may have other names. */
static bool rename_over_locked(const struct draft *draft, int parent_fd, const char *name)
{
    int fd = inode_open_file(parent_fd, name);
    const uint32_t flags = inode_flags(fd);
    bool ok = false;
    int cause = EPERM;

    if ((flags & LOCKING_FLAGS) && inode_set_flags(fd, flags & ~LOCKING_FLAGS)) {
        ok = renameat(parent_fd, draft->name, parent_fd, name) == 0;
        cause = errno;
        (void)inode_set_flags(fd, flags);
    }
    file_release(&fd);
    errno = cause;
    return ok;
}

static bool rename_over(void *context, int parent_fd, const char *name)
{
    const struct draft *draft = context;

    if (renameat(parent_fd, draft->name, parent_fd, name) == 0)
        return true;
    if (errno == EPERM)
        return rename_over_locked(draft, parent_fd, name);
    return errno == EISDIR && unlinkat(parent_fd, name, AT_REMOVEDIR) == 0 &&
           renameat(parent_fd, draft->name, parent_fd, name) == 0;
}

bool draft_publish(struct draft *draft, const struct position *position,
                   const struct location *wanted, bool replaces)
{
    return !draft->is_temporary ||
           take_final_name(draft, position, wanted, replaces ? rename_over : rename_to_new, draft);
}

bool draft_set_aside(struct draft *draft, const struct position *position,
                     const struct location *wanted, bool replaces)
{
    return take_other_name(draft, position, damaged_name(wanted->name),
                           replaces ? rename_over : rename_to_new, draft);
}

void draft_end(struct draft *draft, const struct position *position, bool keep)
{
    if (draft->name && !keep && unlinkat(position->fd, draft->name, 0) != 0)
        report_failure(position->report, "remove the incomplete",
                       &(struct location){&position->directory->location, draft->name}, errno);
    free(draft->other_name);
    *draft = (struct draft){0};
}
