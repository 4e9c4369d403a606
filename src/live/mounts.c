#include "src/live/mounts.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sysmacros.h>

#include "base/array.h"

/* A line is "ID PARENT MAJOR:MINOR ROOT PATH OPTIONS... - TYPE SOURCE OPTIONS". */
static bool add_line(struct devices *devices, const char *line, const char *type, struct error *err)
{
    const char *found = strstr(line, " - "), *parent = strchr(line, ' ');
    char *number = parent ? strchr(parent + 1, ' ') : NULL;

    if (!found || !number || strncmp(found + 3, type, strlen(type)) != 0 ||
        found[3 + strlen(type)] != ' ')
        return true;

    const unsigned major = (unsigned)strtoul(number, &number, 10);
    const unsigned minor = (unsigned)strtoul(number + 1, NULL, 10);
    if (!array_reserve(&devices->items, &devices->capacity, devices->count + 1,
                       sizeof *devices->items, err))
        return false;
    devices->items[devices->count++] = makedev(major, minor);
    return true;
}

bool devices_add_mounted(struct devices *devices, const char *type, struct error *err)
{
    FILE *table = fopen("/proc/self/mountinfo", "re");
    char *line = NULL;
    size_t room = 0;
    bool ok = true;

    if (!table)
        return true;
    while (ok && getline(&line, &room, table) > 0)
        ok = add_line(devices, line, type, err);
    free(line);
    (void)fclose(table);
    return ok;
}

bool devices_contain(const struct devices *devices, uint64_t device)
{
    for (size_t i = 0; i < devices->count; i++)
        if (devices->items[i] == device)
            return true;
    return false;
}

void devices_free(struct devices *devices)
{
    free(devices->items);
    *devices = (struct devices){0};
}
