/*
 * Keeps whatever removes containers apart from everything that relies on them: by kernel locks on
 * one host, and by leases between hosts. docs/internals/locking.md has the protocol.
 */
#ifndef STORE_PRIVATE_LOCK_H
#define STORE_PRIVATE_LOCK_H

#include "store/store.h"

struct store_lock;

/* Needs the store unlocked. ERROR_LOCKED when the wait is over. */
bool store_lock_take(struct store *store, enum store_access access, uint64_t wait_seconds,
                     struct store_lock **out, struct error *err);

/*
 * Fails unless the lock has been held without a break, and will be for long enough to finish one
 * request. Called after a snapshot is written, and before each removal. Any thread may call this.
 */
bool store_lock_confirm(struct store_lock *lock, struct error *err);

/*
 * Like store_lock_confirm, but takes a shared lock again after a break, such as a laptop's sleep.
 * Called before a snapshot is written. The caller must then see that no container has gone.
 */
bool store_lock_resume(struct store_lock *lock, struct error *err);

void store_lock_release(struct store_lock *lock);

#endif
