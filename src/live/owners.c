#include "src/live/owners.h"

#include <errno.h>
#include <grp.h>
#include <pwd.h>
#include <stdlib.h>

#include "base/array.h"

#define MAX_RECORD_BYTES (16 * MIB) /* a group's record lists all its members */
#define MAX_NAME_BYTES 256

/* Returns an errno, and leaves `name` alone if there is none. */
typedef int name_finder(uint32_t id, char *room, size_t size, const char **name);

static int find_user(uint32_t id, char *room, size_t size, const char **name)
{
    struct passwd record, *found = NULL;
    const int code = getpwuid_r(id, &record, room, size, &found);

    if (found)
        *name = found->pw_name;
    return code;
}

static int find_group(uint32_t id, char *room, size_t size, const char **name)
{
    struct group record, *found = NULL;
    const int code = getgrgid_r(id, &record, room, size, &found);

    if (found)
        *name = found->gr_name;
    return code;
}

static bool fill_slot(struct owner_slot *slot, uint32_t id, name_finder *find, struct error *err)
{
    struct buffer room = {0};
    const char *name = NULL;
    bool ok = true;

    free(slot->name);
    *slot = (struct owner_slot){.id = id};
    for (size_t size = 4 * KIB; size <= MAX_RECORD_BYTES; size *= 4) {
        ok = buffer_reserve(&room, size, err);
        if (!ok || find(id, (char *)room.data, size, &name) != ERANGE)
            break;
    }
    if (ok && name && *name && strlen(name) < MAX_NAME_BYTES)
        ok = (slot->name = strdup(name)) || fail_memory(err);
    slot->is_used = ok;
    buffer_free(&room);
    return ok;
}

static bool look_up(struct owner_slot *slots, uint32_t id, name_finder *find, const char **name,
                    struct error *err)
{
    struct owner_slot *slot = &slots[id % OWNER_SLOTS];

    if ((!slot->is_used || slot->id != id) && !fill_slot(slot, id, find, err))
        return false;
    *name = slot->name;
    return true;
}

bool owner_names_fill(struct owner_names *names, struct entry *entry, struct error *err)
{
    return look_up(names->users, entry->uid, find_user, &entry->user, err) &&
           look_up(names->groups, entry->gid, find_group, &entry->group, err);
}

void owner_names_free(struct owner_names *names)
{
    for (size_t i = 0; i < OWNER_SLOTS; i++) {
        free(names->users[i].name);
        free(names->groups[i].name);
    }
}
