/* The execution: repacking in batches, and between them the removals, with the lock held alone. */
#include "store/upkeep/sweep_plan.h"

#include <stdlib.h>

#include "base/array.h"
#include "store/objects/container_io.h"
#include "store/objects/roll.h"
#include "store/upkeep/copies.h"
#include "store/upkeep/litter.h"
#include "store/upkeep/mover.h"
#include "store/upkeep/reserve.h"

enum {
    /*
     * So much is moved before the emptied containers go, if nobody is in the way. It bounds the
     * space that a prune needs. Each batch costs a few listings, so they grow with the repository.
     */
    BATCH_BYTES = 256 << 20,
    BATCH_ONE_IN = 100,
};

struct execution {
    struct sweep *sweep;
    const struct vault *vault;
    const struct sweep_referee *referee;
    struct mover mover;
    struct progress progress;
    /* The items before `settled` have gone or were spared, and those before `emptied` may go. */
    size_t settled;
    size_t emptied;
    size_t doomed;
    bool is_cramped;
    bool is_tidied;
    uint64_t bytes_removed;
};

/* A dead delta in a container that stays is given up too, since its bases may go. */
static bool confirm_survivors(const struct execution *run, struct error *err)
{
    const struct sweep *sweep = run->sweep;
    uint32_t *numbers = calloc(sweep->count + 1, sizeof *numbers);
    size_t count = 0;

    if (!numbers)
        return fail_memory(err);
    for (size_t i = 0; run->doomed && i < sweep->count; i++) {
        const struct sweep_item *item = &sweep->items[i];
        if (item->dead_chunks &&
            (i < run->doomed || gate_container(sweep->store->gate, item->number).delta_savings))
            numbers[count++] = item->number;
    }

    const bool ok =
        copies_confirm_marked(sweep->store, sweep->live, COPIES_GIVEN_UP, numbers, count, err);
    free(numbers);
    return ok;
}

/* A backup may have stored anew what it knew to be rotten, and the rotten copy may get the mark. */
static bool catch_up(struct execution *run, bool is_alone, struct error *err)
{
    struct sweep *sweep = run->sweep;
    size_t count = 0;

    if (!run->referee->catch_up(run->referee->context, is_alone, err))
        return false;

    uint32_t *numbers = calloc(sweep->count + 1, sizeof *numbers);
    if (!numbers)
        return fail_memory(err);
    for (struct sweep_item *item = sweep->items; item < sweep->items + sweep->count; item++) {
        const uint64_t marked = chunk_marks_in(sweep->live, item->number).chunks;
        if (marked > item->chunks_confirmed)
            numbers[count++] = item->number;
        item->chunks_confirmed = marked;
    }

    const bool ok =
        run->settled == run->doomed ||
        copies_confirm_marked(sweep->store, sweep->live, COPIES_MARKED_LATE, numbers, count, err);
    free(numbers);
    return ok;
}

static bool drop_vanished(const struct chunk_store *store, struct error *err)
{
    struct container_refs refs = {0};
    const bool ok = container_list(store->vault->backend, &refs, err);
    const uint32_t count = ok ? gate_container_count(store->gate) : 0;

    array_sort(refs.items, refs.count, sizeof *refs.items, object_name_compare);
    for (uint32_t number = 0; number < count; number++) {
        const struct container known = gate_container(store->gate, number);
        const struct container_ref *listed = refs.count
                                                 ? bsearch(&known.ref, refs.items, refs.count,
                                                           sizeof *refs.items, object_name_compare)
                                                 : NULL;
        if (!known.is_gone && (!listed || listed->size != known.ref.size))
            gate_drop(store->gate, number, NULL);
    }
    free(refs.items);
    return ok;
}

/* The lock is let go on the way, so a repair or a prune of release 1.0 may have come between. */
static bool confirm_plan(struct execution *run, struct error *err)
{
    struct sweep *sweep = run->sweep;
    struct error cause = {0};

    if (!vault_may_still_write(run->vault, err))
        return false;
    if (gate_confirm_containers(sweep->store->gate, &cause))
        return true;
    sweep->figures.is_overtaken = cause.code == ERROR_FAILED &&
                                  store_lock_change(sweep->lock, CLAIM_SHARED, true, err) &&
                                  drop_vanished(sweep->store, err);
    return fail_with(err, &cause);
}

static bool share(struct execution *run, struct error *err)
{
    return store_lock_change(run->sweep->lock, CLAIM_SHARED, true, err) && confirm_plan(run, err);
}

static void spare(struct sweep_figures *figures, const struct sweep_item *item)
{
    --*(item->fate == FATE_REPACK ? &figures->containers_repacked : &figures->containers_removed);
    figures->containers_spared++;
    figures->chunks_removed -= item->dead_chunks;
}

/* With the lock held alone. A container stays if more of it is marked now than was moved. */
static bool remove_emptied(struct execution *run, struct error *err)
{
    struct sweep *sweep = run->sweep;

    /* A killed command may have left a record removed but not synced, to come back hollow. */
    if (!catch_up(run, true, err) || !backend_settle(run->vault->backend, FOLDER_SNAPSHOTS, err) ||
        (!run->is_tidied && !litter_remove(run->vault, sweep->lock, &run->bytes_removed, err)))
        return false;
    run->is_tidied = true;
    for (; run->settled < run->emptied; run->settled++) {
        const struct sweep_item *item = &sweep->items[run->settled];
        if (chunk_marks_in(sweep->live, item->number).chunks > item->chunks_moved) {
            spare(&sweep->figures, item);
            continue;
        }
        if (!observer_continue(run->vault->observer, err) ||
            !mover_remove(&run->mover, item->number, err))
            return false;
        run->bytes_removed += item->size;
    }
    return true;
}

/* All that can be marked beforehand is, so that others wait for little but the removals. */
static bool be_alone(struct execution *run, bool waits, struct error *err)
{
    return store_lock_is_exclusive(run->sweep->lock) ||
           (catch_up(run, false, err) &&
            store_lock_change(run->sweep->lock, CLAIM_EXCLUSIVE, waits, err) &&
            confirm_plan(run, err));
}

/* Those who keep the lock may be writing too, so they are left a good part of the free space. */
static bool may_move_more(const struct execution *run)
{
    uint64_t stored_twice = 0;

    for (size_t i = run->settled; i < run->emptied; i++)
        stored_twice += run->sweep->items[i].live_size;
    return stored_twice < reserve_free_space(run->vault) / 2;
}

static bool remove_unless_busy(struct execution *run, struct error *err)
{
    const bool waits = !may_move_more(run);
    struct error cause = {0};

    if (store_lock_is_exclusive(run->sweep->lock))
        return remove_emptied(run, err);
    if (run->settled == run->emptied)
        return true;
    if (be_alone(run, waits, &cause))
        return remove_emptied(run, err) && share(run, err);
    return cause.code == ERROR_LOCKED && !waits ? share(run, err) : fail_with(err, &cause);
}

static int compare_least_live_first(const void *left, const void *right)
{
    return COMPARE(((const struct sweep_item *)left)->live_size,
                   ((const struct sweep_item *)right)->live_size);
}

static bool is_nearly_full(const struct vault *vault)
{
    return reserve_free_space(vault) < 2 * (uint64_t)CONTAINER_MAX_SIZE;
}

/* On a full disk the lock is kept, and each container that is emptied makes room for a fuller. */
static bool make_room(struct execution *run, struct error *err)
{
    if (!run->is_cramped && !is_nearly_full(run->vault))
        return remove_unless_busy(run, err);
    array_sort(run->sweep->items + run->emptied, run->doomed - run->emptied,
               sizeof *run->sweep->items, compare_least_live_first);
    return be_alone(run, true, err) && remove_emptied(run, err) &&
           (!is_nearly_full(run->vault) || reserve_release(run->vault, err));
}

/* At least one, and then as many as fit half of the free space, since sizes are estimates. */
static size_t batch_end(const struct execution *run)
{
    const struct sweep *sweep = run->sweep;
    const uint64_t wanted = MAX(BATCH_BYTES, sweep->figures.stored_bytes / BATCH_ONE_IN);
    const uint64_t budget = run->is_cramped ? 0 : MIN(reserve_free_space(run->vault) / 2, wanted);
    uint64_t size = sweep->items[run->emptied].live_size;
    size_t end = run->emptied + 1;

    while (end < run->doomed && (size += sweep->items[end].live_size) <= budget)
        end++;
    return end;
}

static bool repack_batch(struct execution *run, struct error *err)
{
    const struct sweep *sweep = run->sweep;
    const size_t end = batch_end(run);
    bool ok = true;

    for (struct sweep_item *item = sweep->items + run->emptied; ok && item < sweep->items + end;
         item++) {
        item->chunks_moved = chunk_marks_in(sweep->live, item->number).chunks;
        ok = observer_continue(run->vault->observer, err) &&
             mover_copy(&run->mover, item->number, sweep->live, false, err);
        run->progress.bytes_done += item->live_size;
        run->progress.items_done++;
        observer_progress(run->vault->observer, &run->progress);
    }
    ok = ok && mover_flush(&run->mover, err);
    if (ok)
        run->emptied = end;
    else if (error_is_lack_of_space(err))
        error_prefix(err, "nothing is lost, but prune needs about 20 MiB free to go on");
    return ok;
}

bool sweep_execute(struct sweep *sweep, const struct sweep_referee *referee, bool is_cramped,
                   struct error *err)
{
    const struct chunk_store *store = sweep->store;
    struct sweep_figures *figures = &sweep->figures;
    struct execution run = {
        .sweep = sweep,
        .vault = store->vault,
        .referee = referee,
        .is_cramped = is_cramped,
        .mover = {.store = store, .lock = sweep->lock},
        .progress = {.activity = "repacking",
                     .bytes_total = figures->bytes_to_move,
                     .items_total = figures->containers_repacked,
                     .item_label = "containers"},
        .emptied = (size_t)figures->containers_removed,
        .doomed = (size_t)(figures->containers_removed + figures->containers_repacked),
    };
    bool ok = confirm_survivors(&run, err) && gate_start_digest(store->gate, err);

    while (ok && run.emptied < run.doomed)
        ok = make_room(&run, err) && repack_batch(&run, err);
    ok = ok && be_alone(&run, true, err) && remove_emptied(&run, err) &&
         store_lock_confirm(sweep->lock, err) && roll_list_pruned(store->vault, err);
    if (ok)
        store_lock_let_go(sweep->lock);
    else if (err->code == ERROR_LOCKED && mover_bytes_written(&run.mover))
        error_prefix(err, "the next prune will use what this one has repacked");
    figures->bytes_freed =
        run.bytes_removed - MIN(mover_bytes_written(&run.mover), run.bytes_removed);
    mover_free(&run.mover);
    reserve_top_up(store->vault, store->gate);
    return ok && gate_compact(store->gate, err);
}
