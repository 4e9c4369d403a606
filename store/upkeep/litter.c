#include "store/upkeep/litter.h"

#include <stdio.h>
#include <time.h>

#include "base/array.h"
#include "store/objects/twin.h"

enum {
    NAME_DIGITS = 2 * OBJECT_NAME_SIZE,
    /* Keys and markers are written without the lock, so a young temporary one may be in use. */
    UNLOCKED_GRACE_SECONDS = 3600,
};

struct area {
    const char *folder;
    const char *owners[2]; /* an object here is litter unless one of these folders has its name */
    bool is_written_unlocked;
};

static const struct area areas[] = {
    {FOLDER_DATA, {NULL}, false},
    {FOLDER_META, {NULL}, false},
    {FOLDER_SNAPSHOTS, {NULL}, false},
    {FOLDER_KEYS, {NULL}, true},
    {FOLDER_PARITY, {FOLDER_DATA, FOLDER_META}, false},
    {FOLDER_FORGOTTEN, {NULL}, true},
};

/* Only names that we could have made: a foreign file is left alone. */
static bool is_temporary(const char *name)
{
    const size_t length = strlen(name);
    const size_t suffix = strlen(BACKEND_TEMPORARY_SUFFIX);

    return strspn(name, "0123456789abcdef") == NAME_DIGITS && name[NAME_DIGITS] == '.' &&
           length < NAME_DIGITS + 32 &&
           strcmp(name + length - suffix, BACKEND_TEMPORARY_SUFFIX) == 0;
}

static bool is_litter(const struct area *area, const struct backend_object *object,
                      const struct object_names *owners)
{
    struct object_name name;

    if (is_temporary(object->name))
        return !area->is_written_unlocked || object->modified < time(NULL) - UNLOCKED_GRACE_SECONDS;
    return area->owners[0] && object_name_parse(object->name, &name) &&
           !object_names_contain(owners, &name);
}

static bool clear_area(const struct vault *vault, struct store_lock *lock, const struct area *area,
                       uint64_t *bytes_freed, struct error *err)
{
    struct backend_listing listing = {0};
    struct object_names owners = {0};
    bool ok = backend_list(vault->backend, area->folder, &listing, err);

    for (size_t i = 0; ok && listing.count && i < COUNT_OF(area->owners) && area->owners[i]; i++)
        ok = twin_list(vault->backend, area->owners[i], &owners, err);
    for (size_t i = 0; ok && i < listing.count; i++) {
        const struct backend_object *object = &listing.objects[i];
        char path[128];
        if (!is_litter(area, object, &owners))
            continue;
        (void)snprintf(path, sizeof path, "%s/%s", area->folder, object->name);
        ok = store_lock_confirm(lock, err) && backend_remove(vault->backend, path, err);
        *bytes_freed += ok ? object->size : 0;
    }
    object_names_free(&owners);
    backend_listing_free(&listing);
    return ok;
}

bool litter_remove(const struct vault *vault, struct store_lock *lock, uint64_t *bytes_freed,
                   struct error *err)
{
    for (size_t i = 0; i < COUNT_OF(areas); i++)
        if (!clear_area(vault, lock, &areas[i], bytes_freed, err))
            return false;
    return true;
}
