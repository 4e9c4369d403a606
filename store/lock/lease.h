/*
 * A lock among hosts that share nothing but the storage: an object in locks/, which a thread renews
 * and which expires by the storage's own clock. docs/internals/locking.md has the protocol.
 */
#ifndef STORE_LOCK_LEASE_H
#define STORE_LOCK_LEASE_H

#include "store/backend/backend.h"
#include "store/format/layout.h"
#include "store/lock/claim.h"

/* Tells those who use the repository as a local directory that kernel locks are not enough. */
#define LEASE_MARKER "leases-in-use"

/* A lease that is in the way. */
struct lease_rival {
    char path[64];
    enum claim claim;
    int64_t seconds_left; /* unless it is renewed */
};

/* All that it points to outlives the lease. */
struct lease_options {
    struct backend *backend;
    const struct observer *observer;
    const char *state_directory; /* where this host notes its leases; NULL for nowhere */
    enum claim claim;
    bool frees_space; /* so on a bucket that is full, it may go without */
    struct span note; /* the object's content, which plays no part in the protocol */
};

struct lease;

/* Holds nothing yet. */
bool lease_new(const struct lease_options *options, struct lease **out, struct error *err);

/* Gives the lease up, as far as the storage can still be reached. */
void lease_free(struct lease *lease);

/*
 * Tries once, and unless `is_held` then names a rival. A reader that cannot write goes without,
 * once no rival is there. So does one who frees space: no new rival can write either.
 */
bool lease_try(struct lease *lease, bool *is_held, struct lease_rival *rival, struct error *err);

/* Whether it has been held without a break, and has minutes left. Any thread may call this. */
bool lease_check(struct lease *lease, bool *is_unbroken, struct error *err);

#endif
