/* Keeps whatever removes containers apart from everything that relies on them. */
#ifndef STORE_PRIVATE_LOCK_H
#define STORE_PRIVATE_LOCK_H

#include "store/store.h"

struct store_lock;

/* Needs the store unlocked. ERROR_LOCKED when the wait is over. */
bool store_lock_take(struct store *store, enum store_access access, uint64_t wait_seconds,
                     struct store_lock **out, struct error *err);

/*
 * Fails unless the lock has been held without a break, and will be for long enough to finish one
 * request. Called before a snapshot is written, after it is, and before each removal.
 */
bool store_lock_confirm(struct store_lock *lock, struct error *err);

void store_lock_release(struct store_lock *lock);

#endif
