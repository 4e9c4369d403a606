#include "store/published/shelf.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "base/array.h"

enum {
    NAME_DIGITS = 2 * OBJECT_NAME_SIZE,
    SERIAL_SIZE = 4,
    MAX_HEADS_TRIED = 3,
    MAX_SUFFIX = 32,
    ABANDONED_AFTER_SECONDS = 3600,
};

/* 0 for what is no volume's head. No volume counts so far that a stray name would bar the next. */
static uint32_t serial_of(const char *text, struct object_name *name)
{
    uint32_t serial = 0;

    if (!object_name_parse(text, name))
        return 0;
    for (size_t i = 0; i < SERIAL_SIZE; i++)
        serial = serial << 8 | name->bytes[i];
    return serial <= INT32_MAX ? serial : 0;
}

static int compare_newest_first(const void *left, const void *right)
{
    return strcmp(((const struct backend_object *)right)->name,
                  ((const struct backend_object *)left)->name);
}

static void do_without(struct shelf *shelf, const char *what, const struct error *cause)
{
    shelf->is_unreachable |= cause->code != ERROR_ABSENT && !error_is_damage(cause);
    observer_notice(shelf->vault->observer, NOTICE_DETAIL, "going on without %s: %s", what,
                    cause->message);
}

static struct volume *try_volume(struct shelf *shelf, struct volume_ref ref)
{
    struct volume *volume = NULL;
    struct error cause = {0};

    ref.skips_mirror = shelf->is_shunned;
    if (!volume_open(shelf->vault, &ref, &volume, &cause))
        do_without(shelf, volume_head_path(&ref.name).text, &cause);
    return volume;
}

/* `name` begins with the digits of a volume's. The listing must not be empty. */
static const struct backend_object *find_head(const struct shelf *shelf, const char *name)
{
    char digits[NAME_DIGITS + 1] = {0};

    memcpy(digits, name, NAME_DIGITS);
    return bsearch(&(struct backend_object){.name = digits}, shelf->listing.objects,
                   shelf->listing.count, sizeof *shelf->listing.objects, compare_newest_first);
}

static void add_base(struct shelf *shelf, const struct volume_base *base)
{
    const struct backend_object *listed = find_head(shelf, object_name_text(&base->name).text);

    if (!listed)
        return;
    shelf->spent[shelf->count] = base->spent;
    shelf->volumes[shelf->count] =
        try_volume(shelf, (struct volume_ref){base->name, listed->size, base->front_size, false});
    shelf->count += shelf->volumes[shelf->count] != NULL;
}

void shelf_load(struct shelf *shelf)
{
    struct backend_listing *listing = &shelf->listing;
    struct volume *newest = NULL;

    if (shelf->is_loaded)
        return;
    shelf->is_loaded = true;
    if (!backend_list(shelf->vault->backend, FOLDER_INDEX, listing, &shelf->listing_failure)) {
        do_without(shelf, "the published index", &shelf->listing_failure);
        shelf->is_unreachable = true;
        return;
    }
    array_sort(listing->objects, listing->count, sizeof *listing->objects, compare_newest_first);
    for (size_t i = 0, tried = 0; i < listing->count && !newest && tried < MAX_HEADS_TRIED; i++) {
        struct volume_ref ref = {.head_size = listing->objects[i].size};
        if (serial_of(listing->objects[i].name, &ref.name) == 0)
            continue;
        newest = try_volume(shelf, ref);
        tried++;
    }
    if (!newest)
        return;
    for (size_t i = 0; i < newest->front.base_count; i++)
        add_base(shelf, &newest->front.bases[i]);
    shelf->spent[shelf->count] = 0;
    shelf->volumes[shelf->count++] = newest;
}

void shelf_unload(struct shelf *shelf)
{
    while (shelf->count)
        volume_free(shelf->volumes[--shelf->count]);
    backend_listing_free(&shelf->listing);
    error_clear(&shelf->listing_failure);
    shelf->is_loaded = shelf->is_unreachable = false;
}

bool shelf_find_record(struct shelf *shelf, const struct object_name *name, struct span *record)
{
    for (size_t i = 0; !shelf->is_shunned && i < shelf->count; i++) {
        const struct object_names *names = &shelf->volumes[i]->front.records;
        const struct object_name *found = names->count ? bsearch(name, names->items, names->count,
                                                                 sizeof *name, object_name_compare)
                                                       : NULL;
        struct error ignored;
        error_clear(&ignored);
        if (found &&
            volume_record(shelf->volumes[i], (size_t)(found - names->items), record, &ignored) &&
            record->length > 0)
            return true;
    }
    return false;
}

bool shelf_get_record(struct shelf *shelf, const struct object_name *name, struct buffer *record)
{
    struct span found;

    if (shelf->is_shunned)
        return false;
    pthread_mutex_lock(&shelf->mutex);
    shelf_load(shelf);
    const bool has_copy = shelf_find_record(shelf, name, &found);
    shelf->records_lacked += !has_copy;
    buffer_reset(record);
    if (has_copy)
        buffer_put(record, found.data, found.length);
    pthread_mutex_unlock(&shelf->mutex);
    return has_copy && !record->failed;
}

bool shelf_next_name(const struct shelf *shelf, struct object_name *name, struct error *err)
{
    uint32_t serial = 0;

    for (size_t i = 0; serial == 0 && i < shelf->listing.count; i++)
        serial = serial_of(shelf->listing.objects[i].name, name);
    serial = MIN(serial + 1, INT32_MAX);
    if (!object_name_random(name, err))
        return false;
    for (size_t i = SERIAL_SIZE; i-- > 0; serial >>= 8)
        name->bytes[i] = (uint8_t)serial;
    return true;
}

/* A head, a part, or either in the making. A foreign file is left alone. */
static bool could_be_ours(const char *name)
{
    if (strspn(name, "0123456789abcdef") != NAME_DIGITS)
        return false;
    const char *suffix = name + NAME_DIGITS;
    const char *last = strrchr(suffix, '.');
    return !*suffix || (*suffix == '.' && strlen(suffix) < MAX_SUFFIX &&
                        (strcmp(last, BACKEND_TEMPORARY_SUFFIX) == 0 ||
                         suffix[1 + strspn(suffix + 1, "0123456789")] == '\0'));
}

static bool belongs_to_oldest(const struct shelf *shelf, size_t count, const char *name)
{
    for (size_t i = 0; i < count; i++)
        if (strncmp(name, object_name_text(&shelf->volumes[i]->name).text, NAME_DIGITS) == 0)
            return true;
    return false;
}

/* Its writer would not miss it, and would go on to store the head of a damaged volume. */
static bool may_await_its_head(const struct shelf *shelf, const struct backend_object *object)
{
    return !strstr(object->name, BACKEND_TEMPORARY_SUFFIX) && !find_head(shelf, object->name) &&
           object->modified >= time(NULL) - ABANDONED_AFTER_SECONDS;
}

/* From the end of the listing, so that a head goes before its parts. */
bool shelf_clear(struct shelf *shelf, size_t kept, struct error *err)
{
    for (size_t i = shelf->listing.count; i-- > 0;) {
        const struct backend_object *object = &shelf->listing.objects[i];
        char path[sizeof FOLDER_INDEX + NAME_DIGITS + MAX_SUFFIX + 1];
        if (!could_be_ours(object->name) || belongs_to_oldest(shelf, kept, object->name) ||
            may_await_its_head(shelf, object))
            continue;
        (void)snprintf(path, sizeof path, FOLDER_INDEX "/%s", object->name);
        if (!observer_continue(shelf->vault->observer, err) ||
            !backend_remove(shelf->vault->backend, path, err))
            return false;
    }
    return true;
}
