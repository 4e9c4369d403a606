#include "src/archive/migrate/migrate.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/crypto.h"
#include "base/units.h"
#include "src/archive/migrate/passage.h"
#include "src/backup/sources.h"
#include "src/backup/stamp.h"
#include "src/snapshot/catalog.h"

struct candidate {
    struct old_snapshot original;
    size_t position;           /* in the tool's list, which orders those of one second */
    struct object_name origin; /* which a snapshot made of it has, and so do its copies */
};

struct migration {
    struct migrate_options options;
    struct old_repository old;
    struct strings relative_to;
    json_object *list;
    struct candidate *candidates;
    size_t count;
    size_t capacity;
    struct store *store;
    bool has_warned_of_base;
};

static void free_original(struct old_snapshot *original)
{
    strings_free(&original->tags);
    strings_free(&original->paths);
}

static bool derive_origin(const struct old_tool *tool, struct candidate *candidate,
                          struct error *err)
{
    const char *const *lasting = candidate->original.lasting;
    struct buffer text = {0};
    uint8_t digest[SHA256_SIZE];

    buffer_printf(&text, "%s %s %s", tool->name, lasting[0], lasting[1] ? lasting[1] : "");

    const bool ok = buffer_ok(&text, err) && crypto_sha256(buffer_span(&text), digest, err);
    if (ok)
        memcpy(candidate->origin.bytes, digest, sizeof candidate->origin.bytes);
    buffer_free(&text);
    return ok;
}

static bool is_chosen(const struct migrate_options *options, const struct old_snapshot *original)
{
    return (!options->host || strcmp(options->host, original->host) == 0) &&
           timestamp_compare(options->times.first, original->time) <= 0 &&
           timestamp_compare(original->time, options->times.last) <= 0;
}

static bool consider(struct migration *migration, size_t position, struct error *err)
{
    const struct old_tool *tool = migration->old.tool;

    if (!array_reserve(&migration->candidates, &migration->capacity, migration->count + 1,
                       sizeof *migration->candidates, err))
        return false;

    struct candidate *candidate = &migration->candidates[migration->count++];
    struct old_snapshot *original = &candidate->original;
    *candidate = (struct candidate){.position = position};
    if (!tool->describe(json_object_array_get_idx(migration->list, position), original, err))
        return false;
    if (!original->id)
        return fail_lacking("id", err);
    if (!original->host)
        original->host = "unknown";
    if (is_chosen(&migration->options, original))
        return derive_origin(tool, candidate, err);
    free_original(original);
    migration->count--;
    return true;
}

static int compare_candidates(const void *left_item, const void *right_item)
{
    const struct candidate *left = left_item;
    const struct candidate *right = right_item;
    const int order = timestamp_compare(left->original.time, right->original.time);

    return order ? order : COMPARE(left->position, right->position);
}

static bool fail_listing(const struct old_tool *tool, const struct error *cause, struct error *err)
{
    bool has_password = false;

    if (cause->code != ERROR_SOURCE)
        return fail_with(err, cause);
    for (const char *const *name = tool->password_variables; *name; name++)
        has_password |= getenv(*name) != NULL;
    return fail(err, ERROR_SOURCE, "cannot list the old snapshots: %s%s%s", cause->message,
                has_password ? "" : "; if it needs a password, set ",
                has_password ? "" : tool->password_variables[0]);
}

static bool list_candidates(struct migration *migration, struct error *err)
{
    const struct old_tool *tool = migration->old.tool;
    struct error cause = {0};

    if (!tool->list_snapshots(&migration->old, &migration->list, &cause))
        return fail_listing(tool, &cause, err);

    const size_t total = array_length(migration->list);
    for (size_t i = 0; i < total; i++) {
        if (!consider(migration, i, err)) {
            error_prefix(err, "cannot list the old snapshots");
            return false;
        }
    }
    array_sort(migration->candidates, migration->count, sizeof *migration->candidates,
               compare_candidates);
    if (total == 0)
        return fail(err, ERROR_ABSENT, "the %s repository has no snapshots", tool->name);
    const struct time_range *times = &migration->options.times;
    const bool has_times = times->first.seconds > INT64_MIN || times->last.seconds < INT64_MAX;
    return migration->count > 0 ||
           fail(err, ERROR_ABSENT, "the %s repository has %s snapshot%s, but none of that %s",
                tool->name, count_text(total).text, plural(total),
                !migration->options.host ? "time"
                : has_times              ? "host and time"
                                         : "host");
}

bool migration_new(const struct migrate_options *options, struct migration **out, struct error *err)
{
    struct migration *migration = *out = calloc(1, sizeof *migration);

    if (!migration)
        return fail_memory(err);
    migration->options = *options;
    migration->old.tool = options->tool == MIGRATE_RESTIC ? &restic_tool : &borg_tool;
    migration->old.location = options->location;
    if (options->relative_to) {
        if (!sources_add_absolute(&migration->relative_to, NULL, options->relative_to, err))
            return false;
        migration->old.relative_to = migration->relative_to.items[0];
    }
    return list_candidates(migration, err);
}

void migration_free(struct migration *migration)
{
    if (!migration)
        return;
    for (size_t i = 0; i < migration->count; i++)
        free_original(&migration->candidates[i].original);
    free(migration->candidates);
    (void)json_object_put(migration->list);
    strings_free(&migration->relative_to);
    free(migration);
}

static bool stamp(const struct candidate *candidate, struct snapshot *snapshot, struct error *err)
{
    const struct old_snapshot *original = &candidate->original;

    if (!stamp_snapshot(snapshot, &original->time, original->host, &original->tags, err))
        return false;
    snapshot->origin = candidate->origin;
    free(snapshot->user);
    snapshot->user = strdup(original->user ? original->user : "");
    return snapshot->user || fail_memory(err);
}

static bool carry(struct migration *migration, struct passage *passage, const char *activity,
                  struct error *err)
{
    const struct observer *observer = store_observer(migration->store);
    /* History arrives as it was, whatever shrank in it. */
    const struct importer_options options = {
        .allow_shrink = true,
        .no_delta = migration->options.no_delta,
        .writer = migration->options.writer,
        .progress = {.activity = activity, .item_label = "files"},
    };

    observer_progress(observer, &options.progress);
    if (!passage_survey(passage, err))
        return false;
    if (passage->layout.has_unknown_base && !migration->has_warned_of_base)
        observer_notice(
            observer, NOTICE_WARNING,
            "the archive %s was made of relative paths, which go under " LAYOUT_UNKNOWN_BASE
            "; --relative-to DIR names where Borg ran, for archives that are not here "
            "yet or were forgotten since",
            passage->original->name);
    migration->has_warned_of_base |= passage->layout.has_unknown_base;
    return options.writer.dry_run || passage_run(passage, migration->store, &options, err);
}

static bool bring(struct migration *migration, const struct candidate *candidate,
                  const char *activity, struct migrate_result *result, struct error *err)
{
    struct snapshot snapshot = {0};
    struct passage passage = {
        .old = &migration->old, .original = &candidate->original, .snapshot = &snapshot};
    struct error cause = {0};
    const bool is_brought =
        stamp(candidate, &snapshot, &cause) && carry(migration, &passage, activity, &cause);
    /* An interrupt ends the other tool too, which is then not to blame. */
    const bool ok = is_brought || (observer_continue(store_observer(migration->store), err) &&
                                   (cause.code == ERROR_SOURCE || fail_with(err, &cause)));

    if (ok) {
        const struct migrated migrated = {
            candidate->original.id, candidate->original.name, &snapshot,
            passage.listing.files,  passage.listing.bytes,    is_brought ? NULL : &cause};

        result->brought += is_brought;
        result->failed += !is_brought;
        result->incomplete += is_brought && snapshot.counts.errors > 0;
        result->bytes_added += snapshot.counts.written.bytes_added;
        migration->options.report(migration->options.context, &migrated);
    }
    passage_free(&passage);
    snapshot_free(&snapshot);
    return ok;
}

static bool drop_known(struct migration *migration, struct migrate_result *result,
                       struct error *err)
{
    struct catalog catalog = {0};
    struct object_names known = {0};
    size_t kept = 0;
    bool ok = catalog_load(migration->store, CATALOG_LIVE, &catalog, err);

    for (size_t i = 0; ok && i < catalog.count; i++)
        ok = object_names_add(&known, &catalog.snapshots[i].origin, err);
    object_names_sort(&known);
    for (size_t i = 0; i < migration->count; i++) {
        if (object_names_contain(&known, &migration->candidates[i].origin))
            free_original(&migration->candidates[i].original);
        else
            migration->candidates[kept++] = migration->candidates[i];
    }
    result->already_there = migration->count - kept;
    result->new_snapshots = catalog.count;
    migration->count = kept;
    object_names_free(&known);
    catalog_free(&catalog);
    return ok;
}

/* The snapshots are safe by now, so a size that cannot be had is only warned of. */
static void compare_sizes(struct migration *migration, struct migrate_result *result)
{
    struct store_figures figures = {0};
    struct error cause = {0};

    result->has_sizes = migration->old.tool->measure(&migration->old, &result->old_bytes, &cause) &&
                        store_figures(migration->store, &figures, &cause);
    result->new_bytes = figures.stored_bytes;
    result->new_snapshots += result->brought;
    if (!result->has_sizes)
        observer_notice(store_observer(migration->store), NOTICE_WARNING,
                        "cannot compare the sizes: %s", cause.message);
}

bool migration_run(struct migration *migration, struct store *store, struct migrate_result *out,
                   struct error *err)
{
    const bool is_dry_run = migration->options.writer.dry_run;

    migration->store = store;
    *out = (struct migrate_result){
        .tool = migration->old.tool->name,
        .losses = migration->old.tool->losses,
        .old_snapshots = array_length(migration->list),
    };
    if (!drop_known(migration, out, err))
        return false;
    for (size_t i = 0; i < migration->count; i++) {
        char activity[64];

        (void)snprintf(activity, sizeof activity, "%s %zu of %zu",
                       is_dry_run ? "listing" : "migrating", i + 1, migration->count);
        if (!observer_continue(store_observer(store), err) ||
            !bring(migration, &migration->candidates[i], activity, out, err))
            return false;
    }
    if (!is_dry_run)
        compare_sizes(migration, out);
    return true;
}
