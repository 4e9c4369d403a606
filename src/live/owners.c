#include "src/live/owners.h"

#include <stdlib.h>

#include "src/live/accounts.h"

static bool look_up(struct owner_slot *slots, enum account_kind kind, uint32_t id,
                    const char **name, struct error *err)
{
    struct owner_slot *slot = &slots[id % OWNER_SLOTS];

    if (!slot->is_used || slot->id != id) {
        free(slot->name);
        *slot = (struct owner_slot){.id = id};
        slot->is_used = account_find_name(kind, id, &slot->name, err);
    }
    *name = slot->name;
    return slot->is_used;
}

bool owner_names_fill(struct owner_names *names, struct entry *entry, struct error *err)
{
    return look_up(names->users, ACCOUNT_USER, entry->uid, &entry->user, err) &&
           look_up(names->groups, ACCOUNT_GROUP, entry->gid, &entry->group, err);
}

void owner_names_free(struct owner_names *names)
{
    for (size_t i = 0; i < OWNER_SLOTS; i++) {
        free(names->users[i].name);
        free(names->groups[i].name);
    }
}
