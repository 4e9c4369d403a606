/*
 * Keeps whatever removes containers apart from everything that relies on them: by kernel locks on
 * one host, and by leases between hosts. docs/internals/locking.md has the protocol.
 */
#ifndef STORE_LOCK_LOCK_H
#define STORE_LOCK_LOCK_H

#include "store/backend/backend.h"
#include "store/format/envelope.h"
#include "store/lock/claim.h"

/* All that it points to outlives the lock. */
struct lock_options {
    struct backend *backend;
    const struct sealer *sealer; /* for the notes that name a lease's holder */
    const struct observer *observer;
    const char *state_directory; /* where this host notes its leases; NULL for nowhere */
    enum claim claim;
    bool frees_space; /* so a full bucket must not keep it out */
    uint64_t wait_seconds;
};

struct store_lock;

/* ERROR_LOCKED when the wait is over. One who waits keeps nobody else out. */
bool store_lock_take(const struct lock_options *options, struct store_lock **out,
                     struct error *err);

/*
 * Fails unless the lock has been held without a break, and will be for long enough to finish one
 * request. Called after a snapshot is written, and before each removal. Any thread may call this.
 */
bool store_lock_confirm(struct store_lock *lock, struct error *err);

/*
 * Like store_lock_confirm, but takes a shared lock again after a break, such as a laptop's sleep.
 * Called before a snapshot is written. If `was_broken`, the repository may have changed in any way.
 */
bool store_lock_resume(struct store_lock *lock, bool *was_broken, struct error *err);

/*
 * Lets the lock go, and takes it anew, so anything may happen in between. After a failure it holds
 * nothing, but may be changed again.
 */
bool store_lock_change(struct store_lock *lock, enum claim claim, bool waits, struct error *err);
void store_lock_let_go(struct store_lock *lock);
bool store_lock_is_exclusive(const struct store_lock *lock);

void store_lock_release(struct store_lock *lock);

#endif
