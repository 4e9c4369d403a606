/*
 * Directories that a walk has met, and descriptors for them. A walk runs far ahead of the work on
 * its files, and may be deeper than a process has descriptors, so a directory is kept as a chain
 * of names and opened again when needed. No symlink is followed on the way unless the walk did.
 */
#ifndef SRC_LIVE_DIRECTORY_H
#define SRC_LIVE_DIRECTORY_H

#include <stdatomic.h>

#include "base/buffer.h"

/* Never changes once made, so threads can share it. */
struct live_directory {
    atomic_size_t references;
    struct live_directory *parent; /* NULL for the root */
    size_t depth;
    size_t path_length; /* of its path from the root */
    int fd;             /* open for the root alone */
    bool follow;
    char name[];
};

/* Both give one reference, or NULL when out of memory. The root takes `fd` either way. */
struct live_directory *live_directory_root(int fd);
struct live_directory *live_directory_child(struct live_directory *parent, const char *name,
                                            bool follow);

/* Both accept NULL. */
struct live_directory *live_directory_hold(struct live_directory *directory);
void live_directory_release(struct live_directory *directory);

enum {
    DIRECTORY_CACHE_SIZE = 4
};

/* One thread's most recent descriptors. Starts zeroed. */
struct directory_cache {
    struct {
        struct live_directory *directory;
        int fd;
    } slots[DIRECTORY_CACHE_SIZE];
};

/* A descriptor for the *at calls, which lasts until the next call; or -1 with errno set. */
int directory_cache_open(struct directory_cache *cache, struct live_directory *directory);

/* Takes a descriptor that was opened elsewhere. */
void directory_cache_adopt(struct directory_cache *cache, struct live_directory *directory, int fd);

void directory_cache_free(struct directory_cache *cache);

/* How many of `wanted` threads or lanes can each have a cache, within this process's limit. */
unsigned directory_cache_limit_threads(unsigned wanted);

#endif
