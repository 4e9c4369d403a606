#include "store/upkeep/sweep_plan.h"

#include <stdlib.h>

#include "base/array.h"
#include "store/upkeep/footprint.h"

enum {
    /* Small containers cost padding and requests, so they are joined once there are many. */
    SMALL_SIZE = 2 << 20,
    SMALL_CHUNKS = 3 << 10,
    SMALL_TOLERATED = 16,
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
    sweep->items[sweep->count++] = (struct sweep_item){
        .number = number,
        .kind = container.ref.kind,
        .fate = live.chunks ? FATE_KEEP : FATE_REMOVE,
        .is_small = container.ref.size < SMALL_SIZE && container.chunk_count < SMALL_CHUNKS,
        .modified = container.ref.modified,
        .size = footprint_of(sweep->store->vault, &container),
        .live_size = footprint_share(sweep->store->vault, &container, live),
        .chunks_confirmed = live.chunks,
        .dead_chunks = container.chunk_count - MIN(live.chunks, container.chunk_count),
    };
    return true;
}

/* Removing these would save nothing yet, and their chunks would be paid for twice if moved. */
static bool keep_prepaid(struct sweep *sweep, struct error *err)
{
    struct backend *backend = sweep->store->vault->backend;
    struct backend_listing listing = {0};
    struct object_names prepaid = {0};
    bool ok = !backend->is_object_store || backend_list(backend, FOLDER_DATA, &listing, err);

    for (size_t i = 0; ok && i < listing.count; i++) {
        struct object_name name;
        if (listing.objects[i].is_prepaid && object_name_parse(listing.objects[i].name, &name))
            ok = object_names_add(&prepaid, &name, err);
    }
    object_names_sort(&prepaid);
    for (struct sweep_item *item = sweep->items; item < sweep->items + sweep->count; item++) {
        const struct container container = gate_container(sweep->store->gate, item->number);
        if (!object_names_contain(&prepaid, &container.ref.name))
            continue;
        item->fate = FATE_KEEP;
        item->is_prepaid = true;
        item->is_small = false;
        sweep->figures.prepaid_bytes += item->size - item->live_size;
    }
    object_names_free(&prepaid);
    backend_listing_free(&listing);
    return ok;
}

static void join_small(struct sweep *sweep, enum chunk_kind kind)
{
    size_t small_count = 0;

    for (const struct sweep_item *item = sweep->items; item < sweep->items + sweep->count; item++)
        small_count += item->kind == kind && item->is_small && item->fate == FATE_KEEP;
    if (small_count <= SMALL_TOLERATED)
        return;
    for (struct sweep_item *item = sweep->items; item < sweep->items + sweep->count; item++)
        if (item->kind == kind && item->is_small && item->fate == FATE_KEEP)
            item->fate = FATE_REPACK;
}

static double live_share(const struct sweep_item *item)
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
    for (const struct sweep_item *item = sweep->items; item < sweep->items + sweep->count; item++) {
        live += item->fate == FATE_REMOVE ? 0 : item->live_size;
        unused += item->fate == FATE_KEEP && !item->is_prepaid ? item->size - item->live_size : 0;
    }
    for (struct sweep_item *item = sweep->items; item < sweep->items + sweep->count; item++) {
        if (item->fate == FATE_KEEP && item->dead_chunks && !item->is_prepaid &&
            100 * (double)unused > max_unused_percent * (double)(live + unused)) {
            item->fate = FATE_REPACK;
            unused -= item->size - item->live_size;
        }
    }
    sweep->figures.unused_bytes = unused + sweep->figures.prepaid_bytes;
}

static int compare_stream_order(const void *left_item, const void *right_item)
{
    const struct sweep_item *left = left_item;
    const struct sweep_item *right = right_item;

    return left->fate != right->fate ? COMPARE(left->fate, right->fate)
                                     : COMPARE(left->modified, right->modified);
}

static void add_up(struct sweep *sweep)
{
    struct sweep_figures *figures = &sweep->figures;

    figures->containers = sweep->count;
    for (const struct sweep_item *item = sweep->items; item < sweep->items + sweep->count; item++) {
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
    if (!ok || (max_unused_percent > 0 && !keep_prepaid(sweep, err))) {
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
