#include "src/snapshot/catalog.h"

#include <pthread.h>
#include <stdlib.h>

#include "base/pool.h"
#include "store/records.h"

enum {
    RECORDS_FOR_EACH_THREAD = 8
};

struct load {
    struct store *store;
    const struct object_names *names;
    struct snapshot *snapshots; /* one for each name; left zeroed if it is not loaded */
    bool *is_damaged;
    pthread_mutex_t lists_mutex;
    struct intern_set *lists;
};

/* Leaves the snapshot with no list of its own, even if it fails. */
static bool share_lists(struct load *load, struct snapshot *snapshot, struct error *err)
{
    struct strings *const lists[] = {&snapshot->sources,  &snapshot->tags,
                                     &snapshot->excludes, &snapshot->exclude_markers,
                                     &snapshot->mounts,   &snapshot->warnings};
    bool ok = true;

    pthread_mutex_lock(&load->lists_mutex);
    for (size_t i = 0; i < COUNT_OF(lists); i++)
        ok = intern_strings(load->lists, lists[i], err) && ok;
    pthread_mutex_unlock(&load->lists_mutex);
    return ok;
}

static void free_listed(struct snapshot *snapshot)
{
    snapshot->sources = snapshot->tags = snapshot->excludes = snapshot->exclude_markers =
        snapshot->mounts = snapshot->warnings = (struct strings){0};
    snapshot_free(snapshot);
}

static bool load_one(void *context, unsigned worker, void *job, struct error *err)
{
    struct load *load = context;
    const struct object_name *name = job;
    const size_t index = (size_t)(name - load->names->items);
    struct error cause = {0};

    (void)worker;
    if (snapshot_load(load->store, name, &load->snapshots[index], &cause))
        return share_lists(load, &load->snapshots[index], err);
    /* A record is absent if it was pruned since the listing. */
    if (cause.code == ERROR_ABSENT)
        return true;
    /* One bad sector must not stand between a user and every other snapshot. */
    if (!error_is_damage(&cause))
        return fail_with(err, &cause);
    load->is_damaged[index] = true;
    observer_notice(store_observer(load->store), NOTICE_WARNING, "skipping snapshot %s: %s",
                    object_name_short(name).text, cause.message);
    return true;
}

/* Each record is a round trip to a remote repository, so many are read side by side. */
static bool load_each(struct load *load, struct error *err)
{
    const size_t count = load->names->count;
    const struct pool_options options = {
        .threads =
            (unsigned)MIN(store_parallel_reads(load->store), count / RECORDS_FOR_EACH_THREAD),
        .queue_length = count,
        .run = load_one,
        .context = load,
    };
    struct pool *pool = NULL;
    bool ok = options.threads < 2 || pool_new(&options, &pool, err);

    for (size_t i = 0; ok && i < count; i++) {
        struct object_name *name = &load->names->items[i];
        ok = pool ? pool_submit(pool, name, err) : load_one(load, 0, name, err);
    }
    if (pool) {
        ok = ok && pool_drain(pool, err);
        pool_free(pool);
    }
    return ok;
}

static int compare_age(const void *left_item, const void *right_item)
{
    const struct snapshot *left = left_item;
    const struct snapshot *right = right_item;
    const struct object_name identities[] = {snapshot_identity(left), snapshot_identity(right)};
    int order = timestamp_compare(left->time, right->time);

    if (order == 0)
        order = object_name_compare(&identities[0], &identities[1]);
    return order ? order : object_name_compare(&left->id, &right->id);
}

static bool load_named(struct store *store, const struct object_names *names, struct catalog *out,
                       struct error *err)
{
    struct load load = {
        .store = store,
        .names = names,
        .snapshots = calloc(names->count + 1, sizeof *load.snapshots),
        .is_damaged = calloc(names->count + 1, sizeof *load.is_damaged),
        .lists_mutex = PTHREAD_MUTEX_INITIALIZER,
        .lists = &out->lists,
    };
    bool ok = load.snapshots && load.is_damaged ? load_each(&load, err) : fail_memory(err);

    out->snapshots = load.snapshots;
    for (size_t i = 0; load.snapshots && i < names->count; i++) {
        if (load.snapshots[i].root)
            out->snapshots[out->count++] = load.snapshots[i];
        if (ok && load.is_damaged[i])
            ok = object_names_add(&out->damaged, &names->items[i], err);
    }
    free(load.is_damaged);
    array_sort(out->snapshots, out->count, sizeof *out->snapshots, compare_age);
    return ok;
}

bool catalog_load(struct store *store, enum catalog_scope scope, struct catalog *out,
                  struct error *err)
{
    const bool is_live = scope == CATALOG_LIVE;
    struct object_names names = {0};

    *out = (struct catalog){0};
    const bool ok =
        store_records_list(store, is_live ? &names : NULL, is_live ? NULL : &names, err) &&
        load_named(store, &names, out, err);
    object_names_free(&names);
    if (!ok)
        catalog_free(out);
    return ok;
}

void catalog_free(struct catalog *catalog)
{
    for (size_t i = 0; i < catalog->count; i++)
        free_listed(&catalog->snapshots[i]);
    intern_set_free(&catalog->lists);
    free(catalog->snapshots);
    object_names_free(&catalog->damaged);
    *catalog = (struct catalog){0};
}
