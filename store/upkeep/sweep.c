#include "store/upkeep/sweep.h"

#include <errno.h>
#include <stdlib.h>

#include "base/array.h"
#include "store/upkeep/footprint.h"
#include "store/upkeep/litter.h"
#include "store/upkeep/mover.h"
#include "store/upkeep/reserve.h"
#include "store/upkeep/survivors.h"

enum {
    /* Small containers cost padding and requests, so they are joined once there are many. */
    SMALL_SIZE = 2 << 20,
    SMALL_CHUNKS = 3 << 10,
    SMALL_TOLERATED = 16,
    /* So much is moved before the emptied containers go. It bounds the space that a prune needs. */
    BATCH_BYTES = 256 << 20,
};

enum fate {
    FATE_REMOVE,
    FATE_REPACK,
    FATE_KEEP,
};

struct item {
    uint32_t number;
    enum chunk_kind kind;
    enum fate fate;
    bool is_small;
    int64_t modified;
    uint64_t size;
    uint64_t live_size;
    uint64_t dead_chunks;
};

struct sweep {
    const struct chunk_store *store;
    struct store_lock *lock;
    const struct chunk_marks *live;
    struct item *items; /* once planned, by fate, and then in the order for repacking */
    size_t count;
    struct sweep_figures figures;
};

static bool add_item(struct sweep *sweep, uint32_t number, struct error *err)
{
    const struct container container = gate_container(sweep->store->gate, number);
    const struct marked live = chunk_marks_in(sweep->live, number);

    if (container.is_gone)
        return true;
    if (container.has_damaged_manifest)
        return fail(err, ERROR_DAMAGED, "the manifest of container %s is damaged",
                    object_name_short(&container.ref.name).text);
    sweep->items[sweep->count++] = (struct item){
        .number = number,
        .kind = container.ref.kind,
        .fate = live.chunks ? FATE_KEEP : FATE_REMOVE,
        .is_small = container.ref.size < SMALL_SIZE && container.chunk_count < SMALL_CHUNKS,
        .modified = container.ref.modified,
        .size = footprint_of(sweep->store->vault, &container),
        .live_size = footprint_share(sweep->store->vault, &container, live),
        .dead_chunks = container.chunk_count - MIN(live.chunks, container.chunk_count),
    };
    return true;
}

static void join_small(struct sweep *sweep, enum chunk_kind kind)
{
    size_t small_count = 0;

    for (const struct item *item = sweep->items; item < sweep->items + sweep->count; item++)
        small_count += item->kind == kind && item->is_small && item->fate == FATE_KEEP;
    if (small_count <= SMALL_TOLERATED)
        return;
    for (struct item *item = sweep->items; item < sweep->items + sweep->count; item++)
        if (item->kind == kind && item->is_small && item->fate == FATE_KEEP)
            item->fate = FATE_REPACK;
}

static double live_share(const struct item *item)
{
    return item->size ? (double)item->live_size / (double)item->size : 0;
}

static int compare_emptiest_first(const void *left, const void *right)
{
    return COMPARE(live_share(left), live_share(right));
}

static void repack_emptiest(struct sweep *sweep, double max_unused_percent)
{
    uint64_t live = 0;
    uint64_t unused = 0;

    array_sort(sweep->items, sweep->count, sizeof *sweep->items, compare_emptiest_first);
    for (const struct item *item = sweep->items; item < sweep->items + sweep->count; item++) {
        live += item->fate == FATE_REMOVE ? 0 : item->live_size;
        unused += item->fate == FATE_KEEP ? item->size - item->live_size : 0;
    }
    for (struct item *item = sweep->items; item < sweep->items + sweep->count; item++) {
        if (item->fate == FATE_KEEP && item->dead_chunks &&
            100 * (double)unused > max_unused_percent * (double)(live + unused)) {
            item->fate = FATE_REPACK;
            unused -= item->size - item->live_size;
        }
    }
    sweep->figures.unused_bytes = unused;
}

static int compare_stream_order(const void *left_item, const void *right_item)
{
    const struct item *left = left_item;
    const struct item *right = right_item;

    return left->fate != right->fate ? COMPARE(left->fate, right->fate)
                                     : COMPARE(left->modified, right->modified);
}

static void add_up(struct sweep *sweep)
{
    struct sweep_figures *figures = &sweep->figures;

    figures->containers = sweep->count;
    for (const struct item *item = sweep->items; item < sweep->items + sweep->count; item++) {
        figures->stored_bytes += item->size;
        if (item->fate == FATE_KEEP)
            continue;
        const uint64_t moved = item->fate == FATE_REPACK ? item->live_size : 0;
        ++*(item->fate == FATE_REPACK ? &figures->containers_repacked
                                      : &figures->containers_removed);
        figures->chunks_removed += item->dead_chunks;
        figures->bytes_to_move += moved;
        figures->bytes_freed += item->size - moved;
    }
}

bool sweep_new(const struct chunk_store *store, struct store_lock *lock,
               const struct chunk_marks *live, double max_unused_percent, struct sweep **out,
               struct error *err)
{
    if (!gate_index_all(store->gate, err))
        return false;

    const uint32_t count = gate_container_count(store->gate);
    struct sweep *sweep = malloc(sizeof *sweep);
    if (!sweep)
        return fail_memory(err);
    *sweep =
        (struct sweep){store, lock, live, calloc((size_t)count + 1, sizeof *sweep->items), 0, {0}};

    bool ok = sweep->items || fail_memory(err);
    for (uint32_t number = 0; ok && number < count; number++)
        ok = add_item(sweep, number, err);
    if (!ok) {
        sweep_free(sweep);
        return false;
    }
    if (max_unused_percent < 100) {
        join_small(sweep, CHUNK_DATA);
        join_small(sweep, CHUNK_META);
    }
    repack_emptiest(sweep, max_unused_percent);
    array_sort(sweep->items, sweep->count, sizeof *sweep->items, compare_stream_order);
    add_up(sweep);
    *out = sweep;
    return true;
}

struct execution {
    struct sweep *sweep;
    struct mover mover;
    struct progress progress;
    uint64_t bytes_removed;
};

static bool remove_items(struct execution *run, const struct item *items, size_t count,
                         struct error *err)
{
    for (size_t i = 0; i < count; i++) {
        if (!observer_continue(run->sweep->store->vault->observer, err) ||
            !mover_remove(&run->mover, items[i].number, err))
            return false;
        run->bytes_removed += items[i].size;
    }
    return true;
}

static bool repack_batch(struct execution *run, const struct item *items, size_t count,
                         struct error *err)
{
    const struct observer *observer = run->sweep->store->vault->observer;

    for (size_t i = 0; i < count; i++) {
        if (!observer_continue(observer, err) ||
            !mover_copy(&run->mover, items[i].number, run->sweep->live, false, err))
            return false;
        run->progress.bytes_done += items[i].live_size;
        run->progress.items_done++;
        observer_progress(observer, &run->progress);
    }
    return mover_flush(&run->mover, err) && remove_items(run, items, count, err);
}

/* At least one, and then as many as fit half of the free space, since sizes are estimates. */
static size_t batch_length(const struct chunk_store *store, const struct item *items, size_t count)
{
    const uint64_t budget = MIN(reserve_free_space(store->vault) / 2, BATCH_BYTES);
    uint64_t size = items[0].live_size;
    size_t length = 1;

    while (length < count && (size += items[length].live_size) <= budget)
        length++;
    return length;
}

static int compare_least_live_first(const void *left, const void *right)
{
    return COMPARE(((const struct item *)left)->live_size, ((const struct item *)right)->live_size);
}

static bool repack_items(struct execution *run, struct item *items, size_t count, struct error *err)
{
    const struct chunk_store *store = run->sweep->store;

    /* On a full disk, each container that is emptied makes room for a fuller one. */
    if (count && reserve_free_space(store->vault) < 2 * (uint64_t)CONTAINER_MAX_SIZE) {
        array_sort(items, count, sizeof *items, compare_least_live_first);
        if (!reserve_release(store->vault, err))
            return false;
    }
    for (size_t done = 0, length; done < count; done += length) {
        length = batch_length(store, items + done, count - done);
        if (repack_batch(run, items + done, length, err))
            continue;
        if (err->system_code == ENOSPC || err->system_code == EDQUOT)
            error_prefix(err, "nothing is lost, but prune needs about 20 MiB free to go on");
        return false;
    }
    return true;
}

/* A killed command may have left one removed but not synced, to come back without its chunks. */
static bool settle_records(const struct chunk_store *store, struct error *err)
{
    return backend_settle(store->vault->backend, FOLDER_SNAPSHOTS, err);
}

static bool confirm_survivors(const struct sweep *sweep, struct error *err)
{
    struct survivors survivors = {.loader.store = sweep->store, .live = sweep->live};
    bool ok = true;

    for (const struct item *item = sweep->items; ok && item < sweep->items + sweep->count; item++)
        ok = item->fate == FATE_KEEP || item->dead_chunks == 0 ||
             survivors_confirm(&survivors, item->number, err);
    survivors_free(&survivors);
    return ok;
}

bool sweep_execute(struct sweep *sweep, struct error *err)
{
    const struct chunk_store *store = sweep->store;
    struct sweep_figures *figures = &sweep->figures;
    struct execution run = {
        .sweep = sweep,
        .mover = {.store = store, .lock = sweep->lock},
        .progress = {.activity = "repacking",
                     .bytes_total = figures->bytes_to_move,
                     .items_total = figures->containers_repacked,
                     .item_label = "containers"},
    };
    const size_t dead_count = (size_t)figures->containers_removed;
    bool ok =
        settle_records(store, err) && confirm_survivors(sweep, err) &&
        litter_remove(store->vault, sweep->lock, &run.bytes_removed, err) &&
        gate_start_digest(store->gate, err) && remove_items(&run, sweep->items, dead_count, err) &&
        repack_items(&run, sweep->items + dead_count, (size_t)figures->containers_repacked, err);

    figures->bytes_freed =
        run.bytes_removed - MIN(mover_bytes_written(&run.mover), run.bytes_removed);
    mover_free(&run.mover);
    reserve_top_up(store->vault, store->gate);
    return ok && gate_compact(store->gate, err);
}

const struct sweep_figures *sweep_figures(const struct sweep *sweep)
{
    return &sweep->figures;
}

void sweep_free(struct sweep *sweep)
{
    if (!sweep)
        return;
    free(sweep->items);
    free(sweep);
}
