/* Which owner an entry gets on this host, from this process. For one thread at a time. */
#ifndef SRC_RESTORE_OWNERS_H
#define SRC_RESTORE_OWNERS_H

#include "src/snapshot/entry.h"

enum {
    OWNERS_CACHE_SIZE = 256
};

struct known_name {
    char *name;
    uint32_t id; /* ANY_OWNER if this host lacks the name */
};

/* Starts zeroed but for `by_number`. */
struct owners {
    bool by_number;
    struct known_name users[OWNERS_CACHE_SIZE];
    struct known_name groups[OWNERS_CACHE_SIZE];
    bool knows_self;
    uint32_t own_uid;
    uint32_t last_gid; /* and whether this process is in that group */
    bool is_in_last_group;
};

void owners_free(struct owners *owners);

/*
 * Takes the numbers that the entry's names have here, where they exist. An owner that an ordinary
 * user cannot give becomes ANY_OWNER, and a file then loses the set-id bit that went with it.
 */
bool owners_adapt(struct owners *owners, struct entry *entry, struct error *err);

#endif
