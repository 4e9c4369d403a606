#include "src/copy/copy.h"

#include <stdlib.h>

#include "src/copy/transfer.h"
#include "src/copy/vetting.h"
#include "store/index.h"
#include "store/maintenance.h"

enum {
    META_CACHE_BYTES = 32 << 20
};

/* A snapshot of the target, ordered by its identity. */
struct twin {
    struct object_name identity;
    const struct snapshot *snapshot;
};

/* What is known of one of the source's snapshots. */
struct standing {
    bool is_chosen;
    const struct twin *twin; /* the first that the target had, or NULL */
    bool is_in_target;
    struct precedent precedent; /* if it is in the target */
};

struct copier {
    struct transfer transfer;
    struct catalog catalog; /* the source's */
    struct standing *standings;
    struct catalog theirs;
    struct twin *twins; /* of `theirs`; the one after the last has no snapshot */
    struct vetting *vetting;
    struct copy_result *result;
};

/* The same for a snapshot and all its copies, and their copies. */
static struct object_name identity_of(const struct snapshot *snapshot)
{
    static const struct object_name none;

    return object_name_compare(&snapshot->origin, &none) ? snapshot->origin : snapshot->id;
}

static bool is_twin(const struct twin *twin, const struct object_name *identity)
{
    return twin->snapshot && object_name_compare(&twin->identity, identity) == 0;
}

static void match_twins(struct copier *copier)
{
    const struct catalog *theirs = &copier->theirs;
    struct twin *twins = copier->twins;

    for (size_t i = 0; i < theirs->count; i++)
        twins[i] = (struct twin){identity_of(&theirs->snapshots[i]), &theirs->snapshots[i]};
    array_sort(twins, theirs->count, sizeof *twins, object_name_compare);
    for (size_t i = 0; i < copier->catalog.count; i++) {
        const struct snapshot *ours = &copier->catalog.snapshots[i];
        const struct object_name identity = identity_of(ours);
        const struct twin *twin =
            bsearch(&identity, twins, theirs->count, sizeof *twins, object_name_compare);
        if (!twin)
            continue;
        while (twin > twins && is_twin(twin - 1, &identity))
            twin--;
        copier->standings[i] =
            (struct standing){.twin = twin,
                              .is_in_target = true,
                              .precedent = {.source = ours->tree.entry.content,
                                            .target = twin->snapshot->tree.entry.content}};
    }
}

static bool survey(struct copier *copier, struct error *err)
{
    struct transfer *transfer = &copier->transfer;

    store_index_shun(transfer->target);
    if (!catalog_load(transfer->source, CATALOG_LIVE, &copier->catalog, err) ||
        !catalog_load(transfer->target, CATALOG_LIVE, &copier->theirs, err))
        return false;
    copier->standings = calloc(copier->catalog.count + 1, sizeof *copier->standings);
    copier->twins = calloc(copier->theirs.count + 1, sizeof *copier->twins);
    if (!copier->standings || !copier->twins)
        return fail_memory(err);
    match_twins(copier);
    return store_refresh(transfer->source, err) && store_refresh(transfer->target, err) &&
           vetting_new(transfer->target, &copier->theirs, &copier->vetting, err);
}

/* A record in the target does not show that the data is still there. */
static bool has_whole_twin(struct copier *copier, const struct twin *first, bool *is_found,
                           struct error *err)
{
    *is_found = false;
    for (const struct twin *twin = first; !*is_found && is_twin(twin, &first->identity); twin++)
        if (!vetting_judge(copier->vetting, twin->snapshot, is_found, err))
            return false;
    return true;
}

static bool choose(struct copier *copier, const struct copy_options *options, struct error *err)
{
    const struct catalog *catalog = &copier->catalog;
    const size_t choice_count = options->choices ? options->choices->count : 0;

    for (size_t i = 0; i < choice_count; i++) {
        const struct snapshot *chosen;
        if (!catalog_select(catalog, options->choices->items[i], options->filter, &chosen, err))
            return false;
        copier->standings[chosen - catalog->snapshots].is_chosen = true;
    }
    if (choice_count == 0)
        copier->result->damaged = catalog->damaged.count;
    for (size_t i = 0; i < catalog->count; i++) {
        struct standing *standing = &copier->standings[i];
        bool is_there = false;
        if (choice_count == 0)
            standing->is_chosen = snapshot_matches(&catalog->snapshots[i], options->filter);
        if (standing->is_chosen && standing->twin &&
            !has_whole_twin(copier, standing->twin, &is_there, err))
            return false;
        copier->result->already_there += is_there;
        standing->is_chosen &= !is_there;
        if (standing->is_chosen) {
            copier->transfer.progress.items_total++;
            copier->transfer.progress.bytes_total += catalog->snapshots[i].tree.entry.total_bytes;
        }
    }
    return true;
}

/* Of the series' snapshots that both have: this one, the nearest older, or the nearest newer. */
static struct precedent find_precedent(const struct copier *copier, size_t index)
{
    const struct snapshot *snapshots = copier->catalog.snapshots;

    for (size_t step = 0; step < copier->catalog.count; step++) {
        const size_t other = step <= index ? index - step : step;
        if (copier->standings[other].is_in_target &&
            snapshot_compare_series(&snapshots[other], &snapshots[index]) == 0)
            return copier->standings[other].precedent;
    }
    return (struct precedent){0};
}

static void add_counts(struct writer_counts *sum, const struct writer_counts *more)
{
    for (size_t kind = 0; kind < CHUNK_KINDS; kind++) {
        sum->chunks_new[kind] += more->chunks_new[kind];
        sum->bytes_new[kind] += more->bytes_new[kind];
    }
    sum->bytes_added += more->bytes_added;
}

/* A twin whose lost chunks have been sent is whole again, and needs no second record. */
static bool conclude(struct copier *copier, const struct twin *twin, struct snapshot *copy,
                     struct error *err)
{
    struct store_writer *writer = copier->transfer.writer;

    if (!twin || !content_equal(&twin->snapshot->tree.entry.content, &copy->tree.entry.content))
        return snapshot_commit(copy, writer, err);
    if (!store_writer_flush(writer, err))
        return false;
    copy->id = twin->snapshot->id;
    copy->counts.written = store_writer_counts(writer);
    return true;
}

static bool send_snapshot(struct copier *copier, size_t index, struct object_name *new_id,
                          struct error *err)
{
    struct transfer *transfer = &copier->transfer;
    const struct snapshot *original = &copier->catalog.snapshots[index];
    const struct entry *root = &original->tree.entry;
    const struct precedent precedent = find_precedent(copier, index);
    struct snapshot copy = *original; /* which goes on owning the memory */

    copy.origin = identity_of(original);
    if (!store_writer_new(transfer->target, &(struct writer_options){0}, &transfer->writer, err))
        return false;
    const bool ok =
        (store_is_sibling(transfer->source, transfer->target)
             ? transfer_chunks(transfer, root, err)
             : transfer_recut(transfer, root, &precedent, &copy.tree.entry.content, err)) &&
        conclude(copier, copier->standings[index].twin, &copy, err) &&
        vetting_vouch(copier->vetting, &copy.id, err);
    store_writer_free(transfer->writer);
    if (!ok)
        return false;
    add_counts(&copier->result->written, &copy.counts.written);
    copier->standings[index].is_in_target = true;
    copier->standings[index].precedent =
        (struct precedent){root->content, copy.tree.entry.content, .is_verified = true};
    *new_id = copy.id;
    return true;
}

static bool check_target(struct store *target, struct error *err)
{
    bool has_met_damage;

    return store_has_met_damage(target, &has_met_damage, err) &&
           (!has_met_damage ||
            fail(err, ERROR_DAMAGED,
                 "damage came to light in %s, and the copies there may rely on it; copy again, "
                 "which sends that data anew",
                 store_location(target)));
}

static bool copy_one(struct copier *copier, size_t index, bool dry_run, struct error *err)
{
    const struct observer *observer = store_observer(copier->transfer.source);
    struct copy_result *result = copier->result;
    struct copied_snapshot copied = {.source = copier->catalog.snapshots[index].id};
    struct error cause = {0};

    if (copier->standings[index].twin)
        observer_notice(observer, NOTICE_WARNING,
                        "%s has lost data of snapshot %s, which %s sent again",
                        store_location(copier->transfer.target),
                        object_name_short(&copied.source).text, dry_run ? "would be" : "is");
    if (dry_run || send_snapshot(copier, index, &copied.target, &cause)) {
        result->copied[result->copied_count++] = copied;
    } else if (cause.code == ERROR_DAMAGED) {
        observer_notice(observer, NOTICE_WARNING, "snapshot %s was not copied: %s",
                        object_name_short(&copied.source).text, cause.message);
        result->damaged++;
    } else {
        return fail_with(err, &cause);
    }
    copier->transfer.progress.items_done++;
    return dry_run || check_target(copier->transfer.target, err);
}

static bool copy_chosen(struct copier *copier, bool dry_run, struct error *err)
{
    struct transfer *transfer = &copier->transfer;

    copier->result->copied = calloc(copier->catalog.count + 1, sizeof *copier->result->copied);
    bool ok = (copier->result->copied || fail_memory(err)) &&
              store_reader_new(transfer->source, META_CACHE_BYTES, &transfer->source_reader, err) &&
              store_reader_new(transfer->target, META_CACHE_BYTES, &transfer->target_reader, err);
    for (size_t i = 0; ok && i < copier->catalog.count; i++)
        ok = !copier->standings[i].is_chosen || copy_one(copier, i, dry_run, err);
    store_reader_free(transfer->source_reader);
    store_reader_free(transfer->target_reader);
    free(transfer->whole);
    return ok;
}

bool copy_snapshots(struct store *source, struct store *target, const struct copy_options *options,
                    struct copy_result *result, struct error *err)
{
    struct copier copier = {
        .transfer = {.source = source,
                     .target = target,
                     .progress = {.activity = "copying", .item_label = "snapshots"}},
        .result = result,
    };

    if (strcmp(store_location(source), store_location(target)) == 0)
        return fail(err, ERROR_USAGE, "cannot copy %s into itself", store_location(source));
    const bool ok = survey(&copier, err) && choose(&copier, options, err) &&
                    copy_chosen(&copier, options->dry_run, err);
    vetting_free(copier.vetting);
    free(copier.twins);
    catalog_free(&copier.theirs);
    free(copier.standings);
    catalog_free(&copier.catalog);
    return ok;
}

void copy_result_free(struct copy_result *result)
{
    free(result->copied);
    *result = (struct copy_result){0};
}
