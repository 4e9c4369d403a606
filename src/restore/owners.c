#include "src/restore/owners.h"

#include <stdlib.h>
#include <unistd.h>

#include "base/checksum.h"
#include "src/live/accounts.h"
#include "src/restore/metadata.h"

void owners_free(struct owners *owners)
{
    for (size_t i = 0; i < OWNERS_CACHE_SIZE; i++) {
        free(owners->users[i].name);
        free(owners->groups[i].name);
    }
}

static bool learn(struct known_name *known, enum account_kind kind, const char *name,
                  struct error *err)
{
    free(known->name);
    *known = (struct known_name){NULL, ANY_OWNER};
    if (!account_find_id(kind, name, &known->id, err))
        return false;
    known->name = strdup(name);
    return known->name || fail_memory(err);
}

static bool translate(struct known_name *cache, enum account_kind kind, const char *name,
                      uint32_t *id, struct error *err)
{
    if (!name)
        return true;
    struct known_name *known = &cache[checksum(0, name, strlen(name)) % OWNERS_CACHE_SIZE];
    if (!(known->name && strcmp(known->name, name) == 0) && !learn(known, kind, name, err))
        return false;
    if (known->id != ANY_OWNER)
        *id = known->id;
    return true;
}

static bool is_in_group(struct owners *owners, uint32_t gid)
{
    if (gid != owners->last_gid) {
        owners->last_gid = gid;
        owners->is_in_last_group = gid == getegid() || group_member(gid);
    }
    return owners->is_in_last_group;
}

bool owners_adapt(struct owners *owners, struct entry *entry, struct error *err)
{
    if (!owners->knows_self) {
        owners->knows_self = true;
        owners->own_uid = geteuid();
        owners->last_gid = ANY_OWNER;
    }
    if (!owners->by_number &&
        (!translate(owners->users, ACCOUNT_USER, entry->user, &entry->uid, err) ||
         !translate(owners->groups, ACCOUNT_GROUP, entry->group, &entry->gid, err)))
        return false;
    if (owners->own_uid != 0 && entry->uid != owners->own_uid)
        entry->uid = ANY_OWNER;
    if (owners->own_uid != 0 && !is_in_group(owners, entry->gid))
        entry->gid = ANY_OWNER;
    if (entry->type == ENTRY_FILE && entry->uid == ANY_OWNER)
        entry->mode &= ~(uint32_t)S_ISUID;
    if (entry->type == ENTRY_FILE && entry->gid == ANY_OWNER)
        entry->mode &= ~(uint32_t)S_ISGID;
    return true;
}
