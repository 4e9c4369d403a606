/*
 * For each of its leases a process keeps a file in local state under a kernel lock. Finding the
 * file unlocked, a later process on that host knows the holder dead, and need not wait for the
 * lease to expire. That only saves time, so nothing here fails.
 */
#ifndef STORE_LOCK_LEASE_WITNESS_H
#define STORE_LOCK_LEASE_WITNESS_H

#include "store/format/name.h"

/* `directory` may be NULL, and then there are no witnesses. */

/* The descriptor to keep open for as long as the lease is held, or -1. */
int lease_witness_open(const char *directory, const struct object_name *lease);

bool lease_witness_saw_death(const char *directory, const struct object_name *lease);
void lease_witness_remove(const char *directory, const struct object_name *lease);

#endif
