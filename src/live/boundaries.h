/* Where a walk stops although no pattern says so. */
#ifndef SRC_LIVE_BOUNDARIES_H
#define SRC_LIVE_BOUNDARIES_H

#include "src/live/file.h"

/* Of the read-only Btrfs snapshots that a job makes at the top of a subvolume while it runs. */
#define FROZEN_NAME_PREFIX ".dedupbak-frozen-"

enum {
    MAX_OWN_DIRECTORIES = 3
};

struct boundaries {
    bool one_file_system;
    struct live_status own[MAX_OWN_DIRECTORIES]; /* zeros for none */
};

/* Each of the directories may be NULL. */
void boundaries_init(struct boundaries *boundaries, bool one_file_system,
                     const char *const own_directories[MAX_OWN_DIRECTORIES]);

/* Whether it is the repository or its local state. */
bool boundaries_is_own(const struct boundaries *boundaries, const struct live_status *directory);

/* What another file system is, if that is a reason to leave it out; else NULL. Static. */
const char *boundaries_judge_mount(const struct boundaries *boundaries, int parent_fd,
                                   const char *name, uint64_t device);

/*
 * For a directory that cannot be examined, such as another user's FUSE mount. If it is a mount to
 * leave out anyway, makes up a status for it from its parent's. Keeps errno.
 */
bool boundaries_invent_mount(const struct boundaries *boundaries, int parent_fd, const char *name,
                             struct live_status *out);

#endif
