#include "src/live/accounts.h"

#include <errno.h>
#include <grp.h>
#include <pwd.h>
#include <string.h>

#include "base/array.h"
#include "base/buffer.h"

#define MAX_RECORD_BYTES (16 * MIB) /* a group's record lists all its members */
#define MAX_NAME_BYTES 256

/* One that is wanted goes by its name, or without that by its ID. One not found has no name. */
struct account {
    const char *name;
    uint32_t id;
};

/* Both give 0 or an errno. */
static int read_user(struct account wanted, char *room, size_t size, struct account *out)
{
    struct passwd record, *found = NULL;
    const int code = wanted.name ? getpwnam_r(wanted.name, &record, room, size, &found)
                                 : getpwuid_r(wanted.id, &record, room, size, &found);

    if (found)
        *out = (struct account){found->pw_name, found->pw_uid};
    return code;
}

static int read_group(struct account wanted, char *room, size_t size, struct account *out)
{
    struct group record, *found = NULL;
    const int code = wanted.name ? getgrnam_r(wanted.name, &record, room, size, &found)
                                 : getgrgid_r(wanted.id, &record, room, size, &found);

    if (found)
        *out = (struct account){found->gr_name, found->gr_gid};
    return code;
}

/* The name that is found lies in `room`. */
static bool look_up(enum account_kind kind, struct account wanted, struct buffer *room,
                    struct account *out, struct error *err)
{
    int code = ERANGE;

    *out = (struct account){0};
    for (size_t size = 4 * KIB; code == ERANGE && size <= MAX_RECORD_BYTES; size *= 4) {
        if (!buffer_reserve(room, size, err))
            return false;
        code =
            (kind == ACCOUNT_USER ? read_user : read_group)(wanted, (char *)room->data, size, out);
    }
    return code != ENOMEM || fail_memory(err);
}

bool account_find_name(enum account_kind kind, uint32_t id, char **out, struct error *err)
{
    struct buffer room = {0};
    struct account found;
    bool ok = look_up(kind, (struct account){.id = id}, &room, &found, err);

    if (ok && found.name && *found.name && strlen(found.name) < MAX_NAME_BYTES)
        ok = (*out = strdup(found.name)) || fail_memory(err);
    buffer_free(&room);
    return ok;
}

bool account_find_id(enum account_kind kind, const char *name, uint32_t *out, struct error *err)
{
    struct buffer room = {0};
    struct account found;
    const bool ok = look_up(kind, (struct account){.name = name}, &room, &found, err);

    if (ok && found.name)
        *out = found.id;
    buffer_free(&room);
    return ok;
}
