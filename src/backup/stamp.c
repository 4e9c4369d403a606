#include "src/backup/stamp.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "src/live/owners.h"

static bool stamp_host(struct snapshot *snapshot, const char *host, struct error *err)
{
    struct utsname system;

    if (host && !*host)
        return fail(err, ERROR_USAGE, "the host name is empty");
    if (!host && uname(&system) != 0)
        return fail_errno(err, ERROR_FAILED, "cannot find this host's name");
    snapshot->host = strdup(host ? host : system.nodename);
    return snapshot->host || fail_memory(err);
}

static bool stamp_user(struct snapshot *snapshot, struct error *err)
{
    struct owner_names names = {0};
    struct entry owner = {.uid = geteuid(), .gid = getegid()};
    char number[16];

    (void)snprintf(number, sizeof number, "%u", owner.uid);
    const bool ok =
        owner_names_fill(&names, &owner, err) &&
        ((snapshot->user = strdup(owner.user ? owner.user : number)) || fail_memory(err));
    owner_names_free(&names);
    return ok;
}

bool stamp_snapshot(struct snapshot *snapshot, const struct timestamp *time, const char *host,
                    const struct strings *tags, struct error *err)
{
    snapshot->time = time ? *time : timestamp_now();
    for (size_t i = 0; tags && i < tags->count; i++) {
        if (!*tags->items[i])
            return fail(err, ERROR_USAGE, "a tag is empty");
        if (!strings_contain(&snapshot->tags, tags->items[i]) &&
            !strings_add(&snapshot->tags, tags->items[i], err))
            return false;
    }
    return stamp_host(snapshot, host, err) && stamp_user(snapshot, err);
}
