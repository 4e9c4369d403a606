/* The names of this host's users and groups, remembered, since each look-up may read a file. */
#ifndef SRC_LIVE_OWNERS_H
#define SRC_LIVE_OWNERS_H

#include "src/snapshot/entry.h"

enum {
    OWNER_SLOTS = 1021
};

struct owner_slot {
    bool is_used;
    uint32_t id;
    char *name;
};

/* Starts zeroed. For one thread at a time. */
struct owner_names {
    struct owner_slot users[OWNER_SLOTS];
    struct owner_slot groups[OWNER_SLOTS];
};

/* Sets the entry's user and group from its numbers. They last until the next call. */
bool owner_names_fill(struct owner_names *names, struct entry *entry, struct error *err);
void owner_names_free(struct owner_names *names);

#endif
