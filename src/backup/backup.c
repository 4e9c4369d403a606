#include "src/backup/backup.h"

#include <stdlib.h>

#include "base/clock.h"
#include "src/backup/flow/flow.h"
#include "src/backup/moves.h"
#include "src/backup/sameness.h"
#include "src/backup/shrink.h"
#include "src/backup/sources.h"
#include "src/backup/stamp.h"
#include "src/live/rules.h"
#include "src/patterns/review.h"
#include "src/snapshot/ancestry.h"
#include "src/snapshot/lineage.h"
#include "src/snapshot/path.h"

struct backup {
    struct store *store;
    const struct backup_options *options;
    struct snapshot *snapshot;

    struct sources sources;
    char *state_root; /* holds the local state of all repositories */
    struct walk_options walk;
    struct journal journal;
    struct census census;
    struct mappings *mappings;
    struct catalog catalog;
    char *cache_location;
    struct file_cache_writer *cache;
    struct store_writer *writer;
    struct content_sink sink;
    struct flow_options flow;
};

static void free_reading(struct backup *backup)
{
    input_stream_free(backup->flow.stream);
    planner_free(backup->flow.planner);
    recorder_free(backup->flow.recorder);
    backup->flow = (struct flow_options){0};
    journal_free(&backup->journal);
    survey_free(backup->journal.survey);
    backup->journal.survey = NULL;
}

static void backup_free(struct backup *backup)
{
    free_reading(backup);
    ancestry_free(backup->sink.ancestry);
    content_sink_close(&backup->sink);
    store_writer_free(backup->writer);
    file_cache_writer_free(backup->cache);
    free(backup->cache_location);
    catalog_free(&backup->catalog);
    mappings_free(backup->mappings);
    census_free(&backup->census);
    patterns_free(backup->walk.excludes);
    free(backup->state_root);
    sources_free(&backup->sources);
}

static bool take_markers(const struct strings *given, struct strings *out, struct error *err)
{
    for (size_t i = 0; given && i < given->count; i++) {
        const char *name = given->items[i];
        if (!entry_name_is_valid(name))
            return fail(err, ERROR_USAGE,
                        "exclude-if-present takes the name of a file, such as .nobackup, and not "
                        "'%s'",
                        name);
        if (strncmp(name, CACHE_TAG_NAME ":", strlen(CACHE_TAG_NAME ":")) == 0)
            return fail(err, ERROR_USAGE,
                        "exclude-if-present looks at no content; for '%s', use exclude-caches",
                        name);
        if (!strings_add(out, name, err))
            return false;
    }
    return true;
}

static bool prepare_excludes(struct backup *backup, struct error *err)
{
    const struct backup_options *options = backup->options;
    struct snapshot *snapshot = backup->snapshot;

    snapshot->flags |= (options->exclude_caches ? SNAPSHOT_EXCLUDE_CACHES : 0) |
                       (options->one_file_system ? SNAPSHOT_ONE_FILE_SYSTEM : 0);
    backup->walk.exclude_caches = options->exclude_caches;
    backup->walk.one_file_system = options->one_file_system;
    backup->walk.size_limit = snapshot->size_limit = options->size_limit;
    backup->walk.markers = &snapshot->exclude_markers;
    if (!take_markers(options->exclude_markers, &snapshot->exclude_markers, err))
        return false;
    if (!options->excludes || options->excludes->count == 0)
        return true;
    return patterns_anchor(options->excludes, backup->sources.root,
                           options->as ? snapshot->root : NULL, &snapshot->excludes, err) &&
           patterns_new_watched(&snapshot->excludes, &backup->walk.excludes, err);
}

static bool start_survey(struct backup *backup, struct error *err)
{
    const char *state = store_state_directory(backup->store);
    const char *last_slash = state ? strrchr(state, '/') : NULL;

    if (last_slash && !(backup->state_root = strndup(state, (size_t)(last_slash - state))))
        return fail_memory(err);
    backup->walk.sources = &backup->sources.paths;
    backup->walk.own_directories[0] = store_local_directory(backup->store);
    backup->walk.own_directories[1] = backup->state_root;
    backup->walk.own_directories[2] = store_memory_root(backup->store);
    backup->cache_location = file_cache_locate(state, backup->snapshot);
    backup->snapshot->flags |= SNAPSHOT_LISTS_MOUNTS;
    /* So that all that was written before the backup began can be cached, and counts as old. */
    live_await_next_tick();
    backup->census.start = live_clock();
    return prepare_excludes(backup, err) &&
           survey_start(&backup->walk, SURVEY_REPORT, store_threads(backup->store),
                        &backup->journal.survey, err) &&
           mappings_scan(&backup->mappings, err);
}

static bool prepare(struct backup *backup, struct error *err)
{
    const struct backup_options *options = backup->options;

    if (!stamp_snapshot(backup->snapshot, options->time, options->host, options->tags, err) ||
        !sources_resolve(options, &backup->sources, backup->snapshot, err))
        return false;
    if (!options->host)
        lineage_mark_machine(backup->snapshot);
    backup->walk.root = backup->sources.root;
    return (options->stream_name || start_survey(backup, err)) &&
           snapshot_check_room(backup->snapshot, err);
}

static bool open_writer(struct backup *backup, struct error *err)
{
    const struct backup_options *options = backup->options;
    const struct writer_options writer = {.compression = options->compression,
                                          .dry_run = options->dry_run};

    return (!options->attach || options->attach(options->context, err)) &&
           store_writer_new(backup->store, &writer, &backup->writer, err) &&
           content_sink_open(&backup->sink, backup->store, backup->writer, err) &&
           catalog_load(backup->store, CATALOG_LIVE, &backup->catalog, err) &&
           (options->no_delta || ancestry_new(backup->store, &backup->catalog, backup->snapshot,
                                              &backup->sink.ancestry, err));
}

static bool open_input(struct backup *backup, const char *only_name, struct error *err)
{
    const struct backup_options *options = backup->options;
    const struct planner_options planner = {
        .survey = backup->journal.survey,
        .mappings = backup->mappings,
        .known =
            {
                .store = backup->store,
                .writer = backup->writer,
                .location = options->reread ? NULL : backup->cache_location,
                .root = backup->snapshot->root,
                .ignore_inode = options->ignore_inode,
            },
    };

    if (options->stream_name)
        return input_stream_open(only_name, options->command, options->command_name,
                                 backup->snapshot->time, &backup->flow.stream, err);
    return planner_new(&planner, &backup->flow.planner, err);
}

static bool read_sources(struct backup *backup, struct error *err)
{
    const struct snapshot *snapshot = backup->snapshot;

    if (!backup->options->dry_run)
        backup->cache = file_cache_begin(backup->cache_location);

    const struct recorder_options recorder = {
        .sink = &backup->sink,
        .journal = &backup->journal,
        .census = &backup->census,
        .snapshot = backup->snapshot,
        .cache = backup->cache,
        .only_name = backup->sources.is_one_file
                         ? path_below(snapshot->root, snapshot->sources.items[0])
                         : NULL,
    };
    backup->flow = (struct flow_options){.store = backup->store,
                                         .sink = &backup->sink,
                                         .mappings = backup->mappings,
                                         .journal = &backup->journal};
    const bool ok = recorder_new(&recorder, &backup->flow.recorder, err) &&
                    open_input(backup, recorder.only_name, err) && flow_run(&backup->flow, err);
    free_reading(backup);
    return ok &&
           (backup->sources.is_one_file || moves_report(&backup->census, &backup->journal, err));
}

static bool review_patterns(const struct backup *backup, struct error *err)
{
    struct snapshot *snapshot = backup->snapshot;
    const struct pattern_review review = {backup->options->excludes, &snapshot->excludes,
                                          backup->walk.excludes,     backup->sources.root,
                                          &backup->sources.paths,    backup->journal.observer};
    struct strings warnings = {0};
    bool ok = backup->options->stream_name || patterns_review(&review, &warnings, err);

    for (size_t i = 0; ok && i < warnings.count; i++)
        ok = snapshot_warn(snapshot, review.observer, err, "%s", warnings.items[i]);
    strings_free(&warnings);
    return ok;
}

static void save_file_cache(const struct backup *backup)
{
    struct buffer inventory = {0};
    struct error ignored = {0};

    if (backup->cache && store_inventory_save(backup->store, &inventory, &ignored))
        (void)file_cache_publish(backup->cache, buffer_span(&inventory), backup->snapshot->root);
    buffer_free(&inventory);
}

static bool hold_against_series(struct backup *backup, struct error *err)
{
    const struct backup_options *options = backup->options;
    const struct shrink_evidence evidence = {&backup->catalog, &backup->census,
                                             backup->sources.root};
    struct snapshot *snapshot = backup->snapshot;

    /* A snapshot that was forgotten while the sources were read cannot stand in for this one. */
    if (options->skip_if_unchanged) {
        catalog_free(&backup->catalog);
        if (!catalog_load(backup->store, CATALOG_LIVE, &backup->catalog, err))
            return false;
    }
    lineage_mark_arrival(snapshot, &backup->catalog);
    if (!options->time)
        lineage_mark_order(snapshot, &backup->catalog);
    if (!options->allow_shrink && !shrink_guard(backup->store, &evidence, snapshot, err))
        return false;

    const struct snapshot *last = lineage_predecessor(&backup->catalog, snapshot, 0);
    if (!options->skip_if_unchanged || !last)
        return true;
    if (!sameness_check(backup->store, last, snapshot, &backup->census, &snapshot->is_skipped, err))
        return false;
    if (snapshot->is_skipped)
        snapshot->id = last->id;
    return true;
}

/* Even a backup that is skipped may have stored again what the last snapshot had lost. */
static bool commit(struct backup *backup, struct error *err)
{
    struct snapshot *snapshot = backup->snapshot;

    if (!hold_against_series(backup, err) || !review_patterns(backup, err))
        return false;
    snapshot->counts.milliseconds = clock_milliseconds() - backup->journal.start;
    if (!observer_continue(backup->journal.observer, err) ||
        !store_writer_flush(backup->writer, err) ||
        (!backup->options->dry_run && !snapshot_mind_damage(snapshot, backup->store, err)))
        return false;
    if (snapshot->is_skipped)
        snapshot->counts.written = store_writer_counts(backup->writer);
    else if (!snapshot_commit(snapshot, backup->writer, err))
        return false;
    save_file_cache(backup);
    return true;
}

bool backup_check_sources(const struct backup_options *options, struct error *err)
{
    struct sources sources = {0};
    struct snapshot snapshot = {0};
    const bool ok = sources_resolve(options, &sources, &snapshot, err);

    sources_free(&sources);
    snapshot_free(&snapshot);
    return ok;
}

bool backup_run(struct store *store, const struct backup_options *options, struct snapshot *out,
                struct error *err)
{
    struct backup backup = {.store = store, .options = options, .snapshot = out};

    backup.journal = (struct journal){
        .observer = store_observer(store),
        .lists_files = options->list_files,
        .snapshot = out,
        .walk = &backup.walk,
        .start = clock_milliseconds(),
    };
    const bool ok = prepare(&backup, err) && open_writer(&backup, err) &&
                    read_sources(&backup, err) && commit(&backup, err);
    backup_free(&backup);
    return ok;
}
