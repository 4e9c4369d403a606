/* What a lock is taken for. Claims conflict if they are for one room, and either is exclusive. */
#ifndef STORE_LOCK_CLAIM_H
#define STORE_LOCK_CLAIM_H

#include <stdbool.h>

enum claim {
    CLAIM_READ,      /* to rely on the containers; works on read-only storage */
    CLAIM_SHARED,    /* to rely on them, and add more */
    CLAIM_EXCLUSIVE, /* to remove or replace them */
    CLAIM_REPACK,    /* to be the only prune */
    CLAIM_KEYS,      /* to be the only one who removes a key */
    CLAIM_COUNT,
};

struct claim_traits {
    const char *room; /* the folder that the kernel locks; any that is always there would do */
    bool is_exclusive;
    const char *suffix; /* of a lease's name */
    const char *holder; /* for messages */
};

const struct claim_traits *claim_traits(enum claim claim);
bool claims_conflict(enum claim one, enum claim other);

#endif
