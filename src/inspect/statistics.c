#include "src/inspect/statistics.h"

#include <stdlib.h>

#include "store/records.h"

bool statistics_of_repository(struct store *store, const struct catalog *catalog,
                              struct statistics *out, struct error *err)
{
    struct object_names forgotten = {0};
    const bool ok = store_figures(store, &out->figures, err) &&
                    store_records_list(store, NULL, &forgotten, err);

    out->catalog = catalog;
    out->logical_bytes = usage_logical_bytes(catalog);
    out->forgotten = forgotten.count;
    out->gaps.damaged += catalog->damaged.count;
    object_names_free(&forgotten);
    return ok;
}

static const struct snapshot *find_predecessor(const struct catalog *catalog,
                                               const struct snapshot *snapshot)
{
    for (size_t i = (size_t)(snapshot - catalog->snapshots); i-- > 0;)
        if (snapshot_compare_series(&catalog->snapshots[i], snapshot) == 0)
            return &catalog->snapshots[i];
    return NULL;
}

bool statistics_of_snapshot(struct store_reader *reader, const struct snapshot *snapshot,
                            struct statistics *out, struct error *err)
{
    out->snapshot = snapshot;
    out->predecessor = find_predecessor(out->catalog, snapshot);
    return usage_exclusive(store_reader_store(reader), out->catalog, snapshot, &out->exclusive,
                           &out->gaps, err) &&
           ranking_make(reader, out->predecessor ? &out->predecessor->tree.entry : NULL,
                        &snapshot->tree.entry, &out->growth, &out->gaps, err);
}

bool statistics_over_time(struct store_reader *reader, struct statistics *out, struct error *err)
{
    const struct catalog *catalog = out->catalog;

    if (catalog->count == 0)
        return true;
    out->ranked = out->snapshot ? out->snapshot : &catalog->snapshots[catalog->count - 1];
    return usage_history(store_reader_store(reader), catalog, &out->history, &out->gaps, err) &&
           ranking_make(reader, NULL, &out->ranked->tree.entry, &out->largest, &out->gaps, err);
}

double statistics_saving(uint64_t before, uint64_t after)
{
    return before ? 1 - (double)after / (double)before : 0;
}

void statistics_free(struct statistics *statistics)
{
    ranking_free(&statistics->growth);
    ranking_free(&statistics->largest);
    free(statistics->history);
}
