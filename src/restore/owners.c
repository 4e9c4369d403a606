#include "src/restore/owners.h"

#include <errno.h>
#include <grp.h>
#include <pwd.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/checksum.h"
#include "src/restore/metadata.h"

#define MAX_RECORD_SIZE (16 * MIB)

void owners_free(struct owners *owners)
{
    for (size_t i = 0; i < OWNERS_CACHE_SIZE; i++) {
        free(owners->users[i].name);
        free(owners->groups[i].name);
    }
}

/* Sets `id` if the name exists, and gives 0 or an errno. */
typedef int name_lookup(const char *name, char *record, size_t size, uint32_t *id);

static int look_up_user(const char *name, char *record, size_t size, uint32_t *id)
{
    struct passwd user;
    struct passwd *found = NULL;
    const int cause = getpwnam_r(name, &user, record, size, &found);

    if (found)
        *id = found->pw_uid;
    return cause;
}

static int look_up_group(const char *name, char *record, size_t size, uint32_t *id)
{
    struct group group;
    struct group *found = NULL;
    const int cause = getgrnam_r(name, &group, record, size, &found);

    if (found)
        *id = found->gr_gid;
    return cause;
}

static bool learn(struct known_name *known, name_lookup *look_up, const char *name,
                  struct error *err)
{
    int cause = ERANGE;

    free(known->name);
    *known = (struct known_name){NULL, ANY_OWNER};
    for (size_t size = 4 * KIB; cause == ERANGE && size <= MAX_RECORD_SIZE; size *= 4) {
        char *record = malloc(size);
        cause = record ? look_up(name, record, size, &known->id) : ENOMEM;
        free(record);
    }
    if (cause != ENOMEM)
        known->name = strdup(name);
    return known->name || fail_memory(err);
}

static bool translate(struct known_name *cache, name_lookup *look_up, const char *name,
                      uint32_t *id, struct error *err)
{
    if (!name)
        return true;
    struct known_name *known = &cache[checksum(0, name, strlen(name)) % OWNERS_CACHE_SIZE];
    if (!(known->name && strcmp(known->name, name) == 0) && !learn(known, look_up, name, err))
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
        (!translate(owners->users, look_up_user, entry->user, &entry->uid, err) ||
         !translate(owners->groups, look_up_group, entry->group, &entry->gid, err)))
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
