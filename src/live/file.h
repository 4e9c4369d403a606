/* Reading one file of a live file system, which may change at any moment. */
#ifndef SRC_LIVE_FILE_H
#define SRC_LIVE_FILE_H

#include "src/snapshot/entry.h"

struct live_status {
    uint64_t device; /* of the file system */
    uint64_t inode;
    uint64_t size;
    struct timestamp mtime;
    struct timestamp ctime;
    uint32_t mode; /* with the type */
    uint32_t uid;
    uint32_t gid;
    uint32_t links;
    uint32_t device_major; /* of a device node */
    uint32_t device_minor;
    uint32_t flags; /* as in struct entry */
    bool may_have_holes;
    bool was_accessed; /* since its last change, if the atime is kept */
    bool is_mount;     /* the root of one; old kernels do not say */
    bool is_automount; /* opening it would mount something */
};

/* Sets the type, mode, numeric owners, mtime, device numbers and flags. */
void live_status_describe(const struct live_status *status, struct entry *entry);

/* Whether both show one inode, and nothing happened to it in between. */
bool live_status_is_same(const struct live_status *before, const struct live_status *after);

/* The clock that stamps files, which advances in ticks of up to 10 ms. */
struct timestamp live_clock(void);

/* Whether any change from the moment `now` on would give the file another ctime. */
bool live_status_is_settled(const struct live_status *status, struct timestamp now);

/* Waits, for at most a few ticks, until what was written so far is settled. */
void live_await_next_tick(void);

/* The rest fail with errno set, since only the caller can name the file. */

/* An empty name means `directory_fd` itself, which may then be any file. */
bool live_stat(int directory_fd, const char *name, bool follow, struct live_status *out);

/* Asks the kernel alone, and no server that may refuse or hang. */
bool live_device(int directory_fd, const char *name, uint64_t *out);

/* When it was made; or its mtime, where that is not kept. */
bool live_birth(int directory_fd, const char *name, struct timestamp *out);

/* For reading, without touching the atime where that is allowed. Never waits for a FIFO. Or -1. */
int live_open(int directory_fd, const char *name, bool follow, int more_flags);

/*
 * Both replace the content of `out` with what an entry's `xattrs` would hold. The second is for
 * what cannot be opened, and finds none where /proc is not mounted.
 */
bool live_read_xattrs(int fd, struct buffer *out);
bool live_read_xattrs_at(int directory_fd, const char *name, bool follow, struct buffer *out);

/* Replaces the content of `out` with a symlink's target and a NUL. */
bool live_read_target(int directory_fd, const char *name, struct buffer *out);

struct extent {
    uint64_t start;
    uint64_t end;
};

/* The next run of data from `offset` to `size`. It is empty only if a hole takes all the rest. */
struct extent live_next_extent(int fd, uint64_t offset, uint64_t size);

#endif
