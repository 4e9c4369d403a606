#include "src/upkeep/prune.h"

#include "base/array.h"
#include "base/units.h"
#include "src/upkeep/keepers.h"
#include "store/index.h"

enum {
    /* An unattended prune waits until it would free this share, or much has been forgotten. */
    WORTHWHILE_ONE_IN = 25,
    WORTHWHILE_SNAPSHOTS = 100,
    MAX_ATTEMPTS = 3,
};

struct pruning {
    struct store *store;
    const struct prune_options *options;
    struct prune_result *result;
    bool is_cramped;
    int64_t now; /* by the storage's clock, if there is a minimum age */
    struct keepers *keepers;
    struct chunk_marks *worse_copies;
    struct sweep *sweep;
    struct dissolution dissolution;

    /* By the latest listing. */
    struct roll kept;
    struct object_names doomed;
};

static void note_held(struct pruning *pruning, const struct roll_entry *entry)
{
    pruning->result->snapshots_held++;
    if (!entry->is_forgotten_here)
        error_set(&pruning->result->attention, ERROR_FAILED,
                  "another host has forgotten snapshots in %s, such as %s; they stay until the "
                  "minimum age is reached: 'dedupbak snapshots --forgotten' lists them, and "
                  "'dedupbak forget --undo ID' brings one back",
                  store_location(pruning->store), object_name_short(&entry->name).text);
}

/* Moves what is to go from `kept` to `doomed`. What was once marked stays for the next prune. */
static bool divide(struct pruning *pruning, struct error *err)
{
    const struct prune_options *options = pruning->options;
    struct roll *kept = &pruning->kept;
    const size_t count = kept->count;

    kept->count = 0;
    pruning->doomed.count = 0;
    pruning->result->snapshots_held = 0;
    for (size_t i = 0; i < count; i++) {
        struct roll_entry entry = kept->entries[i];
        if (options->also_forgotten && object_names_contain(options->also_forgotten, &entry.name))
            entry = (struct roll_entry){.name = entry.name,
                                        .forgotten = pruning->now,
                                        .is_forgotten = true,
                                        .is_forgotten_here = true};

        const bool is_young = roll_age(entry.forgotten, pruning->now) < options->min_age_seconds;
        if (entry.is_forgotten && is_young)
            note_held(pruning, &entry);
        if (!entry.is_forgotten || is_young ||
            (pruning->keepers && keepers_have(pruning->keepers, &entry.name)))
            kept->entries[kept->count++] = entry;
        else if (!object_names_add(&pruning->doomed, &entry.name, err))
            return false;
    }
    return true;
}

/* A backup may have ended just before, so the containers are listed after the snapshots. */
static bool list_snapshots(struct pruning *pruning, struct error *err)
{
    roll_free(&pruning->kept);
    return store_records_roll(pruning->store, &pruning->kept, err) &&
           (pruning->now || !pruning->options->min_age_seconds ||
            store_records_time(pruning->store, &pruning->kept, &pruning->now, err)) &&
           divide(pruning, err) && store_refresh(pruning->store, err);
}

static bool has_records(const struct pruning *pruning)
{
    return pruning->kept.count + pruning->doomed.count + pruning->result->snapshots_removed > 0;
}

/*
 * In a copy that is only half made, every container would seem dead. A marker without its record
 * is no sign of a whole copy, since tools copy forgotten/ before snapshots/.
 */
static bool check_for_records(const struct pruning *pruning, struct error *err)
{
    return pruning->options->allow_empty || has_records(pruning) ||
           sweep_figures(pruning->sweep)->containers == 0 ||
           fail(err, ERROR_FAILED,
                "nothing was removed, since %s holds data but no snapshot, as an unfinished copy "
                "would; if only an interrupted backup or prune left that data, 'dedupbak prune "
                "--allow-empty' removes it all",
                store_location(pruning->store));
}

/* Where there is no record at all, check_for_records has asked already. */
static bool check_for_loss(const struct pruning *pruning, struct error *err)
{
    const struct prune_options *options = pruning->options;
    const struct object_names *lost = &pruning->kept.lost;

    if (lost->count && !options->accepts_loss && has_records(pruning))
        return fail(err, ERROR_DAMAGED,
                    "nothing was removed, since %s snapshot%s vanished from %s without being "
                    "forgotten, such as %s; bring back the files in snapshots/, or give up the "
                    "data with 'dedupbak prune --accept-loss'",
                    count_text(lost->count).text, plural(lost->count),
                    store_location(pruning->store), object_name_short(&lost->items[0]).text);
    return true;
}

static bool explain_damage(struct error *err)
{
    if (err->code == ERROR_DAMAGED)
        error_prefix(err, "nothing was removed, since the repository is damaged (run 'dedupbak "
                          "repair', then forget the snapshots that stay damaged)");
    return false;
}

/* The first marks stand if the better copies do not make up every snapshot. */
static bool prefer_better_copies(struct pruning *pruning, struct error *err)
{
    struct keepers *better = NULL;
    struct error cause = {0};
    bool is_gainful;

    if (!chunk_marks_new(&pruning->worse_copies, err) ||
        !store_find_worse_copies(pruning->store, keepers_marks(pruning->keepers),
                                 pruning->worse_copies, &is_gainful, err))
        return false;
    if (is_gainful && keepers_new(pruning->store, pruning->worse_copies, &better, &cause) &&
        keepers_add(better, pruning->kept.entries, pruning->kept.count, &cause)) {
        keepers_free(pruning->keepers);
        pruning->keepers = better;
        return true;
    }
    keepers_free(better);
    return cause.code == ERROR_NONE || cause.code == ERROR_DAMAGED || fail_with(err, &cause);
}

static bool plan_sweep(struct pruning *pruning, struct error *err)
{
    return keepers_new(pruning->store, NULL, &pruning->keepers, err) &&
           ((keepers_add(pruning->keepers, pruning->kept.entries, pruning->kept.count, err) &&
             prefer_better_copies(pruning, err) &&
             sweep_plan(pruning->store, keepers_marks(pruning->keepers),
                        pruning->options->max_unused_percent, &pruning->sweep, err)) ||
            explain_damage(err));
}

static void drop_sweep(struct pruning *pruning)
{
    sweep_free(pruning->sweep);
    keepers_free(pruning->keepers);
    chunk_marks_free(pruning->worse_copies);
    pruning->sweep = NULL;
    pruning->keepers = NULL;
    pruning->worse_copies = NULL;
}

static bool plan(struct pruning *pruning, struct error *err)
{
    return list_snapshots(pruning, err) && check_for_loss(pruning, err) &&
           plan_sweep(pruning, err) &&
           (store_plan_dissolution(pruning->store, keepers_marks(pruning->keepers),
                                   pruning->options->max_unused_percent, &pruning->dissolution,
                                   err) ||
            explain_damage(err));
}

/* Stores the chosen deltas whole, and plans again. Without room for that, the rest still goes. */
static bool dissolve(struct pruning *pruning, uint64_t *bytes_written, struct error *err)
{
    struct error cause = {0};

    if (!pruning->dissolution.deltas)
        return true;
    if (!store_dissolve(pruning->store, &pruning->dissolution, bytes_written, &cause)) {
        if (!error_is_lack_of_space(&cause)) {
            error_copy(err, &cause);
            return explain_damage(err);
        }
        pruning->dissolution.lacks_room = true;
    }
    drop_sweep(pruning);
    return plan_sweep(pruning, err);
}

/* The records go first, so that none can be brought back once its chunks have begun to go. */
static bool catch_up(void *context, bool is_alone, struct error *err)
{
    struct pruning *pruning = context;

    if (!list_snapshots(pruning, err) || !check_for_loss(pruning, err) ||
        !(keepers_add(pruning->keepers, pruning->kept.entries, pruning->kept.count, err) ||
          explain_damage(err)))
        return false;
    if (!is_alone)
        return true;
    /* Only now, since the data may have been that of a first backup which was still running. */
    if (!check_for_records(pruning, err) ||
        !store_records_accept_loss(pruning->store, &pruning->kept.lost, err))
        return false;
    for (size_t i = 0; i < pruning->doomed.count; i++) {
        if (!store_record_purge(pruning->store, &pruning->doomed.items[i], err))
            return false;
        pruning->result->snapshots_removed++;
    }
    return true;
}

static struct sweep_figures planned_space(const struct pruning *pruning)
{
    struct sweep_figures space = *sweep_figures(pruning->sweep);

    space.bytes_to_move += pruning->dissolution.bytes_to_write;
    space.bytes_freed += pruning->dissolution.bytes_freed;
    space.unused_bytes += pruning->dissolution.unused_bytes;
    return space;
}

static bool is_worthwhile(const struct pruning *pruning)
{
    const struct sweep_figures space = planned_space(pruning);

    return space.bytes_freed > space.stored_bytes / WORTHWHILE_ONE_IN ||
           pruning->doomed.count >= WORTHWHILE_SNAPSHOTS;
}

static bool execute(struct pruning *pruning, struct error *err)
{
    const struct sweep_referee referee = {catch_up, pruning};
    struct prune_result *result = pruning->result;
    struct sweep_figures *space = &result->space;
    uint64_t added = 0;

    if (!dissolve(pruning, &added, err))
        return false;
    result->is_done = sweep_execute(pruning->sweep, &referee, pruning->is_cramped, err);
    *space = *sweep_figures(pruning->sweep);
    space->stored_bytes -= MIN(added, space->stored_bytes);
    space->bytes_freed -= MIN(added, space->bytes_freed);
    space->bytes_to_move += added;
    space->unused_bytes += pruning->dissolution.unused_bytes;
    result->is_unfinished =
        pruning->dissolution.lacks_room && pruning->options->max_unused_percent == 0;
    if (result->is_unfinished)
        error_set(&result->attention, ERROR_FAILED,
                  "some forgotten data stays as the base of deltas, since there was no room to "
                  "store those whole; run this prune again");
    return result->is_done;
}

static bool carry_out(struct pruning *pruning, struct error *err)
{
    const struct prune_options *options = pruning->options;

    if (!options->dry_run && (!options->only_if_worthwhile || is_worthwhile(pruning)))
        return execute(pruning, err);
    pruning->result->space = planned_space(pruning);
    if (!check_for_records(pruning, err))
        return false;
    pruning->result->snapshots_removed += pruning->doomed.count;
    return true;
}

static bool attempt(struct store *store, const struct prune_options *options, bool is_cramped,
                    struct prune_result *result, struct error *err)
{
    struct pruning pruning = {
        .store = store, .options = options, .result = result, .is_cramped = is_cramped};

    result->space = (struct sweep_figures){0};

    const bool ok = plan(&pruning, err) && carry_out(&pruning, err);
    drop_sweep(&pruning);
    chunk_marks_free(pruning.dissolution.deltas);
    roll_free(&pruning.kept);
    object_names_free(&pruning.doomed);
    return ok;
}

static bool persevere(struct store *store, const struct prune_options *options,
                      struct prune_result *result, struct error *err)
{
    struct error cause = {0};
    bool is_cramped = false;

    for (unsigned attempts = 1; !attempt(store, options, is_cramped, result, &cause); attempts++) {
        const bool met_quota = !is_cramped && error_is_lack_of_space(&cause) &&
                               result->space.containers_repacked && !store_local_directory(store);
        if (!(met_quota || result->space.is_overtaken) || attempts == MAX_ATTEMPTS)
            return fail_with(err, &cause);
        is_cramped = is_cramped || met_quota;
        error_clear(&cause);
    }
    return true;
}

/* What a prune has freed may be the room that it lacked. */
static bool finish(struct store *store, const struct prune_options *options,
                   struct prune_result *result, struct error *err)
{
    const struct sweep_figures first = result->space;
    struct sweep_figures *space = &result->space;

    error_clear(&result->attention);
    if (!store_share_again(store, err) || !persevere(store, options, result, err))
        return false;
    space->stored_bytes = first.stored_bytes;
    space->containers_removed += first.containers_removed;
    space->containers_repacked += first.containers_repacked;
    space->chunks_removed += first.chunks_removed;
    space->bytes_to_move += first.bytes_to_move;
    space->bytes_freed += first.bytes_freed;
    return true;
}

bool prune_run(struct store *store, const struct prune_options *options,
               struct prune_result *result, struct error *err)
{
    *result = (struct prune_result){0};
    store_index_shun(store);
    if (!persevere(store, options, result, err) ||
        (result->is_unfinished && !finish(store, options, result, err)))
        return false;
    if (result->is_done)
        store_index_renew(store, options->max_unused_percent == 0);
    result->space_caveat = store_space_caveat(store);
    return store_records_mark_postponed(store, err);
}
