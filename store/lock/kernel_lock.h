/*
 * A lock among the processes of one host, on one of a repository's own folders. It cannot go
 * stale, and writes nothing. Closing the descriptor releases it.
 */
#ifndef STORE_LOCK_KERNEL_LOCK_H
#define STORE_LOCK_KERNEL_LOCK_H

#include "base/error.h"

/* Gives -1 on a file system that has no such locks, or that other hosts may share. */
bool kernel_lock_open(const char *directory, const char *folder, int *fd, struct error *err);

/* Does not wait. */
bool kernel_lock_try(int fd, bool is_exclusive, bool *is_held, struct error *err);

#endif
