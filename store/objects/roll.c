#include "store/objects/roll.h"

#include <stdlib.h>
#include <sys/stat.h>

#include "base/array.h"
#include "base/file.h"
#include "store/objects/twin.h"
#include "store/state/memory.h"

#define CLOCK_NAME "clock"
#define WITNESS_PREFIX "\xff\xff\xff\xff\xff\xff\xff\xff"

enum {
    WITNESS_PREFIX_SIZE = sizeof WITNESS_PREFIX - 1,
    /* The names of 15 years of hourly snapshots. */
    PRUNED_MAX_SIZE = OBJECT_NAME_SIZE << 17
};

/* In memory, in place of a witness, for a repository that release 1.0 cannot prune. */
static const struct object_name no_witness_needed;

static bool is_witness(const struct object_name *name)
{
    return memcmp(name->bytes, WITNESS_PREFIX, WITNESS_PREFIX_SIZE) == 0;
}

static struct roll_entry *find(const struct roll *roll, const struct object_name *name)
{
    return roll->count ? bsearch(name, roll->entries, roll->count, sizeof *roll->entries,
                                 object_name_compare)
                       : NULL;
}

static void join_copies(struct roll *roll)
{
    size_t kept = 0;

    array_sort(roll->entries, roll->count, sizeof *roll->entries, object_name_compare);
    for (size_t i = 0; i < roll->count; i++) {
        const struct roll_entry entry = roll->entries[i];
        struct roll_entry *last = kept ? &roll->entries[kept - 1] : NULL;
        if (last && object_name_compare(&last->name, &entry.name) == 0) {
            last->stored = MIN(last->stored, entry.stored);
            last->is_settled = true;
        } else {
            roll->entries[kept++] = entry;
        }
    }
    roll->count = kept;
}

/* Leaves room for one more entry. */
static bool list_folder(const struct vault *vault, const char *folder, struct roll *out,
                        struct error *err)
{
    struct backend_listing listing = {0};
    const bool ok =
        backend_list(vault->backend, folder, &listing, err) &&
        ((out->entries = calloc(listing.count + 1, sizeof *out->entries)) || fail_memory(err));

    for (size_t i = 0; ok && i < listing.count; i++) {
        struct roll_entry entry = {.stored = listing.objects[i].modified};
        if (twin_parse_name(listing.objects[i].name, &entry.name))
            out->entries[out->count++] = entry;
    }
    out->time = listing.time;
    backend_listing_free(&listing);
    join_copies(out);
    return ok;
}

/* Markers first: a prune removes a record before its marker, so none can seem live again. */
static bool list_both(const struct vault *vault, struct roll *markers, struct roll *records,
                      struct error *err)
{
    if (!list_folder(vault, FOLDER_FORGOTTEN, markers, err) ||
        !list_folder(vault, FOLDER_SNAPSHOTS, records, err))
        return false;
    for (size_t i = 0; i < records->count; i++) {
        struct roll_entry *record = &records->entries[i];
        const struct roll_entry *marker = find(markers, &record->name);
        record->is_forgotten = marker != NULL;
        record->forgotten = marker ? marker->stored : 0;
    }
    return true;
}

/* A list that is damaged excuses fewer absences, and does no other harm. */
static bool read_pruned(const struct vault *vault, struct buffer *names, struct error *err)
{
    struct error cause = {0};

    if (!backend_get(vault->backend, PATH_PRUNED, 0, PRUNED_MAX_SIZE, names, &cause))
        buffer_reset(names);
    names->length -= names->length % OBJECT_NAME_SIZE;
    return cause.code == ERROR_NONE || cause.code == ERROR_ABSENT || error_is_damage(&cause) ||
           fail_with(err, &cause);
}

/* The markers are listed again, and before the list is read, for a prune that runs meanwhile. */
static bool excuse_pruned(const struct vault *vault, struct object_names *lost, struct error *err)
{
    struct roll markers = {0};
    struct buffer list = {0};
    const bool ok =
        list_folder(vault, FOLDER_FORGOTTEN, &markers, err) && read_pruned(vault, &list, err);
    struct object_names pruned = {(struct object_name *)list.data, list.length / OBJECT_NAME_SIZE,
                                  0};
    size_t kept = 0;

    object_names_sort(&pruned);
    for (size_t i = 0; i < lost->count; i++) {
        if (find(&markers, &lost->items[i]) || object_names_contain(&pruned, &lost->items[i]))
            memory_remove(vault->state, MEMORY_SNAPSHOTS, &lost->items[i]);
        else
            lost->items[kept++] = lost->items[i];
    }
    lost->count = kept;
    buffer_free(&list);
    roll_free(&markers);
    return ok;
}

static const struct object_name *first_witness(const struct roll *markers)
{
    for (size_t i = 0; i < markers->count; i++)
        if (is_witness(&markers->entries[i].name))
            return &markers->entries[i].name;
    return NULL;
}

/* Whether release 1.0 cannot have pruned since this host last looked. */
static bool is_vouched_for(const struct object_names *witnesses, const struct roll *markers)
{
    for (size_t i = 0; i < witnesses->count; i++)
        if (is_witness(&witnesses->items[i]) && !find(markers, &witnesses->items[i]))
            return false;
    return witnesses->count > 0;
}

static void change_witness(const struct vault *vault, const struct object_names *earlier,
                           const struct object_name *witness)
{
    if (witness)
        memory_add(vault->state, MEMORY_WITNESS, witness);
    for (size_t i = 0; i < earlier->count; i++)
        if (!witness || object_name_compare(&earlier->items[i], witness) != 0)
            memory_remove(vault->state, MEMORY_WITNESS, &earlier->items[i]);
}

/* Where nobody has left a witness, the date of the markers' folder serves, if there is one. */
static void improvise_witness(const struct vault *vault, struct roll *markers)
{
    const char *directory = vault->backend->directory;
    char *path =
        directory && !first_witness(markers) ? path_join(directory, FOLDER_FORGOTTEN) : NULL;
    struct stat info;

    if (path && stat(path, &info) == 0) {
        struct object_name *name = &markers->entries[markers->count++].name;
        memcpy(name->bytes, WITNESS_PREFIX, WITNESS_PREFIX_SIZE);
        store_u64(name->bytes + WITNESS_PREFIX_SIZE,
                  (uint64_t)info.st_mtim.tv_sec << 30 ^ (uint64_t)info.st_mtim.tv_nsec);
    }
    free(path);
}

static void start_afresh(const struct vault *vault, const struct object_names *witnesses,
                         const struct roll *markers, struct object_names *absent)
{
    const struct object_name *witness =
        vault_admits_release_1(vault) ? first_witness(markers) : &no_witness_needed;

    for (size_t i = 0; i < absent->count; i++)
        memory_remove(vault->state, MEMORY_SNAPSHOTS, &absent->items[i]);
    if (absent->count) {
        observer_notice(vault->observer, NOTICE_DETAIL,
                        "the snapshots that have gone are taken as pruned by release 1.0");
        memory_sync(vault->state, MEMORY_SNAPSHOTS);
    }
    absent->count = 0;
    change_witness(vault, witnesses, witness);
}

/* Read before the listing, so that what another process adds meanwhile does not seem to be lost. */
struct recollection {
    struct object_names witnesses;
    struct object_names live;
    struct object_names forgotten;
};

static bool update_memory(const struct vault *vault, const struct recollection *known,
                          struct roll *markers, struct roll *roll, struct error *err)
{
    for (size_t i = 0; i < roll->count; i++) {
        const struct roll_entry *entry = &roll->entries[i];
        if (entry->is_settled && !entry->is_forgotten &&
            !object_names_contain(&known->live, &entry->name))
            memory_add(vault->state, MEMORY_SNAPSHOTS, &entry->name);
    }
    for (size_t i = 0; i < known->forgotten.count; i++) {
        struct roll_entry *entry = find(roll, &known->forgotten.items[i]);
        if (entry && entry->is_forgotten)
            entry->is_forgotten_here = true;
        else
            memory_remove(vault->state, MEMORY_FORGOTTEN, &known->forgotten.items[i]);
    }
    for (size_t i = 0; i < known->live.count; i++) {
        const struct object_name *name = &known->live.items[i];
        if (find(markers, name))
            memory_remove(vault->state, MEMORY_SNAPSHOTS, name);
        else if (!find(roll, name) && !object_names_add(&roll->lost, name, err))
            return false;
    }
    improvise_witness(vault, markers);
    if (!is_vouched_for(&known->witnesses, markers))
        start_afresh(vault, &known->witnesses, markers, &roll->lost);
    return roll->lost.count == 0 || excuse_pruned(vault, &roll->lost, err);
}

bool roll_call(const struct vault *vault, struct roll *out, struct error *err)
{
    struct recollection known = {0};
    struct roll markers = {0};
    const bool ok = memory_list(vault->state, MEMORY_WITNESS, &known.witnesses, err) &&
                    memory_list(vault->state, MEMORY_SNAPSHOTS, &known.live, err) &&
                    memory_list(vault->state, MEMORY_FORGOTTEN, &known.forgotten, err) &&
                    list_both(vault, &markers, out, err) &&
                    update_memory(vault, &known, &markers, out, err);

    roll_free(&markers);
    object_names_free(&known.witnesses);
    object_names_free(&known.live);
    object_names_free(&known.forgotten);
    return ok;
}

void roll_free(struct roll *roll)
{
    free(roll->entries);
    object_names_free(&roll->lost);
    *roll = (struct roll){0};
}

/* Under the lock, so no prune comes between the roll call and the new witness. */
static void leave_witness(const struct vault *vault)
{
    struct object_names earlier = {0};
    struct error ignored = {0};
    struct object_name name;

    if (memory_list(vault->state, MEMORY_WITNESS, &earlier, &ignored) &&
        object_name_random(&name, &ignored)) {
        memcpy(name.bytes, WITNESS_PREFIX, WITNESS_PREFIX_SIZE);
        if (backend_put(vault->backend, layout_path(FOLDER_FORGOTTEN, &name).text, (struct span){0},
                        &ignored))
            change_witness(vault, &earlier, &name);
    }
    object_names_free(&earlier);
}

void roll_keep_watch(const struct vault *vault)
{
    struct object_names witnesses = {0};
    struct roll markers = {0};
    struct roll roll = {0};
    struct error ignored = {0};

    if (memory_list(vault->state, MEMORY_WITNESS, &witnesses, &ignored) &&
        !object_names_contain(&witnesses, &no_witness_needed) &&
        list_folder(vault, FOLDER_FORGOTTEN, &markers, &ignored) &&
        !is_vouched_for(&witnesses, &markers) && roll_call(vault, &roll, &ignored) &&
        vault_admits_release_1(vault) && !first_witness(&markers))
        leave_witness(vault);
    roll_free(&roll);
    roll_free(&markers);
    object_names_free(&witnesses);
}

static bool add_to_pruned(const struct vault *vault, const struct object_names *names,
                          struct error *err)
{
    struct buffer list = {0};
    bool ok = read_pruned(vault, &list, err);

    buffer_put(&list, names->items, names->count * sizeof *names->items);
    const size_t length = MIN(list.length, PRUNED_MAX_SIZE);
    ok = ok && buffer_ok(&list, err) &&
         backend_put(vault->backend, PATH_PRUNED,
                     (struct span){list.data + list.length - length, length}, err);
    buffer_free(&list);
    return ok;
}

bool roll_list_pruned(const struct vault *vault, struct error *err)
{
    struct roll markers = {0};
    struct roll records = {0};
    struct object_names spent = {0};
    struct error cause = {0};
    bool ok = list_both(vault, &markers, &records, &cause);

    for (size_t i = 0; ok && i < markers.count; i++) {
        const struct object_name *name = &markers.entries[i].name;
        ok = is_witness(name) || find(&records, name) || object_names_add(&spent, name, &cause);
    }
    ok = ok && (spent.count == 0 || add_to_pruned(vault, &spent, &cause));
    for (size_t i = 0; ok && i < spent.count; i++)
        ok = backend_remove(vault->backend, layout_path(FOLDER_FORGOTTEN, &spent.items[i]).text,
                            &cause);
    if (ok)
        roll_keep_watch(vault);
    object_names_free(&spent);
    roll_free(&records);
    roll_free(&markers);
    /* On a full disk the markers go on serving. */
    return ok || error_is_lack_of_space(&cause) || fail_with(err, &cause);
}

/* Leaves `now` as it is if nothing can be written. */
static bool probe_time(struct backend *backend, int64_t *now, struct error *err)
{
    const char *path = FOLDER_LOCKS "/" CLOCK_NAME;
    struct backend_listing listing = {0};
    struct error cause = {0};

    if (!backend_put(backend, path, (struct span){0}, &cause))
        return cause.code == ERROR_IO || fail_with(err, &cause);

    const bool ok = backend_list(backend, FOLDER_LOCKS, &listing, err);
    for (size_t i = 0; i < listing.count; i++)
        if (strcmp(listing.objects[i].name, CLOCK_NAME) == 0)
            *now = listing.objects[i].modified;
    backend_listing_free(&listing);
    (void)backend_remove(backend, path, &cause);
    return ok;
}

bool roll_find_time(const struct vault *vault, const struct roll *roll, int64_t *now,
                    struct error *err)
{
    *now = roll->time;
    if (*now)
        return true;
    for (size_t i = 0; i < roll->count; i++)
        *now = MAX(*now, roll->entries[i].stored);
    return probe_time(vault->backend, now, err);
}
