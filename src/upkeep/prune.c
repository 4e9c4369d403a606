#include "src/upkeep/prune.h"

#include "src/snapshot/snapshot.h"
#include "src/upkeep/marker.h"
#include "store/records.h"

enum {
    /* An unattended prune waits until it would free this share, or much has been forgotten. */
    WORTHWHILE_ONE_IN = 25,
    WORTHWHILE_SNAPSHOTS = 100,
};

/* One at a time, so that memory does not grow with their number. */
static bool mark_snapshot(struct store *store, struct marker *marker, const struct object_name *id,
                          struct error *err)
{
    struct snapshot snapshot = {0};
    const bool ok =
        snapshot_load(store, id, &snapshot, err) && marker_mark(marker, &snapshot.tree.entry, err);

    if (!ok && err->code == ERROR_DAMAGED)
        error_prefix(err, "snapshot %s", object_name_short(id).text);
    snapshot_free(&snapshot);
    return ok;
}

static bool mark_snapshots(struct store *store, struct marker *marker,
                           const struct object_names *ids, struct error *err)
{
    struct progress progress = {
        .activity = "marking", .items_total = ids->count, .item_label = "snapshots"};

    for (; progress.items_done < ids->count; progress.items_done++) {
        observer_progress(store_observer(store), &progress);
        if (!mark_snapshot(store, marker, &ids->items[progress.items_done], err))
            return false;
    }
    return true;
}

static bool plan(struct store *store, struct marker *marker, const struct object_names *live,
                 double max_unused_percent, struct sweep **sweep, struct error *err)
{
    if (mark_snapshots(store, marker, live, err) &&
        sweep_plan(store, marker_marks(marker), max_unused_percent, sweep, err))
        return true;
    if (err->code == ERROR_DAMAGED)
        error_prefix(err, "nothing was removed, since the repository is damaged (run 'dedupbak "
                          "repair', then forget the snapshots that stay damaged)");
    return false;
}

static bool list_snapshots(struct store *store, const struct prune_options *options,
                           struct object_names *live, struct object_names *forgotten,
                           struct error *err)
{
    size_t kept = 0;

    if (!store_records_list(store, live, forgotten, err))
        return false;
    if (!options->dry_run)
        return true;
    for (size_t i = 0; i < live->count; i++) {
        if (!options->also_forgotten ||
            !object_names_contain(options->also_forgotten, &live->items[i]))
            live->items[kept++] = live->items[i];
        else if (!object_names_add(forgotten, &live->items[i], err))
            return false;
    }
    live->count = kept;
    /* A dry run shares the lock, so a backup may have ended since the containers were listed. */
    return store_refresh(store, err);
}

/*
 * In a copy that is only half made, every container would seem dead. A marker without its record
 * is no sign of a whole copy, since tools copy forgotten/ before snapshots/.
 */
static bool check_for_records(const struct store *store, size_t record_count,
                              const struct sweep *sweep, struct error *err)
{
    return record_count > 0 || sweep_figures(sweep)->containers == 0 ||
           fail(err, ERROR_FAILED,
                "nothing was removed, since %s holds data but no snapshot, as an unfinished copy "
                "would; if only an interrupted backup or prune left that data, 'dedupbak prune "
                "--allow-empty' removes it all",
                store_location(store));
}

static bool is_worthwhile(const struct prune_result *result)
{
    return result->space.bytes_freed > result->space.stored_bytes / WORTHWHILE_ONE_IN ||
           result->snapshots_removed >= WORTHWHILE_SNAPSHOTS;
}

/* The records go first, so that none can be brought back once its chunks have begun to go. */
static bool execute(struct store *store, const struct object_names *forgotten, struct sweep *sweep,
                    struct error *err)
{
    for (size_t i = 0; i < forgotten->count; i++)
        if (!store_record_purge(store, &forgotten->items[i], err))
            return false;
    return sweep_execute(sweep, err);
}

bool prune_run(struct store *store, const struct prune_options *options,
               struct prune_result *result, struct error *err)
{
    const struct marker_options strict = {0};
    struct object_names live = {0};
    struct object_names forgotten = {0};
    struct marker *marker = NULL;
    struct sweep *sweep = NULL;
    bool ok = list_snapshots(store, options, &live, &forgotten, err) &&
              marker_new(store, &strict, &marker, err) &&
              plan(store, marker, &live, options->max_unused_percent, &sweep, err) &&
              (options->allow_empty ||
               check_for_records(store, live.count + forgotten.count, sweep, err));

    *result = (struct prune_result){.snapshots_removed = forgotten.count};
    if (ok)
        result->space = *sweep_figures(sweep);
    if (ok && !options->dry_run && (!options->only_if_worthwhile || is_worthwhile(result))) {
        ok = result->is_done = execute(store, &forgotten, sweep, err);
        result->space = *sweep_figures(sweep);
    }
    sweep_free(sweep);
    marker_free(marker);
    object_names_free(&live);
    object_names_free(&forgotten);
    return ok;
}
