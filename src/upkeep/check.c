#include "src/upkeep/check.h"

#include "src/upkeep/marker.h"
#include "src/upkeep/refill.h"
#include "store/index.h"

struct naming {
    const struct check_options *options;
    const struct snapshot *snapshot;
    struct check_result *result;
};

static bool name_damage(void *context, const char *path, bool is_directory,
                        const struct error *cause, struct error *err)
{
    const struct naming *naming = context;

    (void)err;
    naming->result->paths_damaged++;
    if (naming->options->damaged)
        naming->options->damaged(naming->options->context, naming->snapshot, path, is_directory,
                                 cause);
    return true;
}

static bool follow_snapshots(struct store *store, const struct check_options *options,
                             const struct catalog *catalog, const struct chunk_marks *lost,
                             struct check_result *result, struct error *err)
{
    struct naming naming = {options, NULL, result};
    const struct marker_options marking = {
        .lost = lost, .damaged = name_damage, .context = &naming};
    struct progress progress = {
        .activity = "checking", .items_total = catalog->count, .item_label = "snapshots"};
    struct marker *marker = NULL;
    bool ok = marker_new(store, &marking, &marker, err);

    result->snapshots = catalog->count + catalog->damaged.count;
    result->snapshots_damaged = catalog->damaged.count;
    for (; ok && progress.items_done < catalog->count; progress.items_done++) {
        const uint64_t damaged_before = result->paths_damaged;
        observer_progress(store_observer(store), &progress);
        naming.snapshot = &catalog->snapshots[progress.items_done];
        ok = marker_mark(marker, &naming.snapshot->tree.entry, err);
        result->snapshots_damaged += result->paths_damaged > damaged_before;
    }
    marker_free(marker);
    return ok;
}

bool check_run(struct store *store, const struct check_options *options,
               struct check_result *result, struct error *err)
{
    struct store *other = options->other;
    struct chunk_marks *lost = NULL;
    struct catalog catalog = {0};

    *result = (struct check_result){0};
    store_index_shun(store);
    if (other && !store_is_sibling(store, other))
        return fail(err, ERROR_USAGE,
                    "%s names its chunks otherwise, so it cannot supply them; it must be a copy of "
                    "this repository's files, or one of the two must come from 'init --like'",
                    store_location(other));

    /* A backup may have ended meanwhile, so the containers are listed again after the snapshots. */
    const bool ok = chunk_marks_new(&lost, err) &&
                    store_scrub(store, other, &options->scrub, lost, &result->objects, err) &&
                    catalog_load(store, CATALOG_LIVE, &catalog, err) && store_refresh(store, err) &&
                    (!other || !options->scrub.mends ||
                     refill(store, other, &catalog, &result->chunks_fetched, err)) &&
                    follow_snapshots(store, options, &catalog, lost, result, err) &&
                    store_index_scrub(store, &options->scrub, &result->objects, err);
    catalog_free(&catalog);
    chunk_marks_free(lost);
    return ok;
}

bool check_found_damage(const struct check_result *result)
{
    return result->objects.mendable || result->objects.broken || result->snapshots_damaged ||
           result->chunks_fetched;
}
