#include "src/inspect/usage.h"

#include <stdlib.h>

#include "src/upkeep/marker.h"

struct meter {
    struct store *store;
    struct marker *marker;
    struct diff_gaps *gaps;
    struct usage total;
    struct progress progress;
};

/* Sparse files can be exabytes long. */
static uint64_t add_capped(uint64_t left, uint64_t right)
{
    return left + MIN(right, UINT64_MAX - left);
}

uint64_t usage_logical_bytes(const struct catalog *catalog)
{
    uint64_t total = 0;

    for (size_t i = 0; i < catalog->count; i++)
        total = add_capped(total, catalog->snapshots[i].tree.entry.total_bytes);
    return total;
}

static bool note_added(void *context, const char *path, uint64_t bytes, struct error *err)
{
    struct meter *meter = context;

    (void)path, (void)err;
    meter->total.unique_bytes += bytes;
    return true;
}

static bool note_damaged(void *context, const char *path, bool is_directory,
                         const struct error *cause, struct error *err)
{
    struct meter *meter = context;

    (void)path, (void)is_directory, (void)err;
    if (meter->gaps->damaged++ == 0)
        observer_notice(store_observer(meter->store), NOTICE_WARNING,
                        "the figures leave out what is lost (%s); run 'dedupbak check'",
                        cause->message);
    return true;
}

static bool meter_start(struct meter *meter, const struct catalog *catalog, struct error *err)
{
    const struct marker_options options = {
        .damaged = note_damaged, .added = note_added, .context = meter};

    meter->progress = (struct progress){
        .activity = "measuring", .items_total = catalog->count, .item_label = "snapshots"};
    return marker_new(meter->store, &options, &meter->marker, err);
}

static bool meter_add(struct meter *meter, const struct snapshot *snapshot, struct error *err)
{
    observer_progress(store_observer(meter->store), &meter->progress);
    meter->progress.items_done++;
    meter->total.logical_bytes =
        add_capped(meter->total.logical_bytes, snapshot->tree.entry.total_bytes);
    return marker_mark(meter->marker, &snapshot->tree.entry, err);
}

static struct usage meter_read(struct meter *meter)
{
    meter->total.stored_bytes = chunk_marks_stored_bytes(marker_marks(meter->marker), meter->store);
    return meter->total;
}

bool usage_history(struct store *store, const struct catalog *catalog, struct usage **out,
                   struct diff_gaps *gaps, struct error *err)
{
    struct meter meter = {.store = store, .gaps = gaps};

    *out = calloc(catalog->count + 1, sizeof **out);
    bool ok = *out ? meter_start(&meter, catalog, err) : fail_memory(err);
    for (size_t i = 0; ok && i < catalog->count; i++) {
        ok = meter_add(&meter, &catalog->snapshots[i], err);
        if (ok)
            (*out)[i] = meter_read(&meter);
    }
    marker_free(meter.marker);
    return ok;
}

static bool measure_last(struct meter *meter, const struct snapshot *snapshot, struct usage *out,
                         struct error *err)
{
    const struct usage others = meter_read(meter);

    if (!meter_add(meter, snapshot, err))
        return false;
    const struct usage all = meter_read(meter);
    *out = (struct usage){snapshot->tree.entry.total_bytes, all.unique_bytes - others.unique_bytes,
                          all.stored_bytes - others.stored_bytes};
    return true;
}

bool usage_exclusive(struct store *store, const struct catalog *catalog,
                     const struct snapshot *snapshot, struct usage *out, struct diff_gaps *gaps,
                     struct error *err)
{
    struct meter meter = {.store = store, .gaps = gaps};
    bool ok = meter_start(&meter, catalog, err);

    for (size_t i = 0; ok && i < catalog->count; i++)
        if (&catalog->snapshots[i] != snapshot)
            ok = meter_add(&meter, &catalog->snapshots[i], err);
    ok = ok && measure_last(&meter, snapshot, out, err);
    marker_free(meter.marker);
    return ok;
}
