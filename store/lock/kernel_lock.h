/*
 * A lock among the processes of one host, on a repository's own folders. It cannot go stale, and
 * writes nothing.
 */
#ifndef STORE_LOCK_KERNEL_LOCK_H
#define STORE_LOCK_KERNEL_LOCK_H

#include "base/error.h"

struct kernel_lock {
    int room; /* locked by those who hold the lock */
    int gate; /* passed on the way in, and kept shut by one who waits to be alone */
};

#define KERNEL_LOCK_CLOSED ((struct kernel_lock){-1, -1})

/* Leaves it closed on a file system that has no such locks, or that other hosts may share. */
bool kernel_lock_open(struct kernel_lock *lock, const char *directory, struct error *err);

/* Does not wait. */
bool kernel_lock_try(struct kernel_lock *lock, bool is_exclusive, bool *is_held, struct error *err);

void kernel_lock_close(struct kernel_lock *lock);

static inline bool kernel_lock_is_open(const struct kernel_lock *lock)
{
    return lock->room >= 0;
}

#endif
