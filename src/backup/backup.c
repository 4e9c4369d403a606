#include "src/backup/backup.h"

#include <stdlib.h>

#include "base/clock.h"
#include "src/backup/flow.h"
#include "src/backup/sources.h"
#include "src/backup/stamp.h"
#include "src/snapshot/path.h"

struct backup {
    struct store *store;
    const struct backup_options *options;
    struct snapshot *snapshot;

    struct sources sources;
    char *state_root; /* holds the local state of all repositories */
    struct walk_options walk;
    struct journal journal;
    struct source_sizes source_sizes;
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
    content_sink_close(&backup->sink);
    store_writer_free(backup->writer);
    file_cache_writer_free(backup->cache);
    free(backup->cache_location);
    source_sizes_free(&backup->source_sizes);
    patterns_free(backup->walk.excludes);
    free(backup->state_root);
    sources_free(&backup->sources);
}

static bool prepare_excludes(struct backup *backup, struct error *err)
{
    const struct backup_options *options = backup->options;
    struct snapshot *snapshot = backup->snapshot;

    snapshot->flags |= (options->exclude_caches ? SNAPSHOT_EXCLUDE_CACHES : 0) |
                       (options->one_file_system ? SNAPSHOT_ONE_FILE_SYSTEM : 0);
    if (!options->excludes || options->excludes->count == 0)
        return true;
    return patterns_anchor(options->excludes, backup->sources.root,
                           options->as ? snapshot->root : NULL, &snapshot->excludes, err) &&
           patterns_new(&snapshot->excludes, &backup->walk.excludes, err);
}

static bool start_survey(struct backup *backup, struct error *err)
{
    const char *state = store_state_directory(backup->store);
    const char *last_slash = state ? strrchr(state, '/') : NULL;

    if (last_slash && !(backup->state_root = strndup(state, (size_t)(last_slash - state))))
        return fail_memory(err);
    backup->walk.sources = &backup->sources.paths;
    backup->walk.exclude_caches = backup->options->exclude_caches;
    backup->walk.one_file_system = backup->options->one_file_system;
    backup->walk.own_directories[0] = store_local_directory(backup->store);
    backup->walk.own_directories[1] = backup->state_root;
    backup->cache_location = file_cache_locate(state, backup->snapshot);
    if (!prepare_excludes(backup, err) ||
        !survey_start(&backup->walk, SURVEY_REPORT, store_threads(backup->store),
                      &backup->journal.survey, err))
        return false;
    /* So that all that was written before the backup began can be cached. */
    live_await_next_tick();
    return true;
}

static bool prepare(struct backup *backup, struct error *err)
{
    const struct backup_options *options = backup->options;

    if (!stamp_snapshot(backup->snapshot, options->time, options->host, options->tags, err) ||
        !sources_resolve(options, &backup->sources, backup->snapshot, err))
        return false;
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
           content_sink_open(&backup->sink, backup->store, backup->writer, err);
}

static bool open_input(struct backup *backup, const char *only_name, struct error *err)
{
    const struct backup_options *options = backup->options;
    const struct planner_options planner = {
        .survey = backup->journal.survey,
        .store = backup->store,
        .writer = backup->writer,
        .cache_location = options->reread ? NULL : backup->cache_location,
        .ignore_inode = options->ignore_inode,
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
        .source_sizes = &backup->source_sizes,
        .snapshot = backup->snapshot,
        .cache = backup->cache,
        .only_name = backup->sources.is_one_file
                         ? path_below(snapshot->root, snapshot->sources.items[0])
                         : NULL,
    };
    backup->flow = (struct flow_options){
        .store = backup->store, .sink = &backup->sink, .journal = &backup->journal};
    const bool ok = recorder_new(&recorder, &backup->flow.recorder, err) &&
                    open_input(backup, recorder.only_name, err) && flow_run(&backup->flow, err);
    free_reading(backup);
    return ok;
}

static void name_unused_patterns(const struct backup *backup)
{
    for (size_t i = 0; i < backup->snapshot->excludes.count; i++)
        if (!patterns_line_matched(backup->walk.excludes, i))
            observer_notice(backup->journal.observer, NOTICE_DETAIL,
                            "the pattern %s matched nothing", backup->options->excludes->items[i]);
}

static void save_file_cache(const struct backup *backup)
{
    struct buffer inventory = {0};
    struct error ignored = {0};

    if (backup->cache && store_inventory_save(backup->store, &inventory, &ignored))
        file_cache_publish(backup->cache, buffer_span(&inventory));
    buffer_free(&inventory);
}

static bool commit(struct backup *backup, struct error *err)
{
    name_unused_patterns(backup);
    if (!backup->options->allow_shrink &&
        !shrink_guard(backup->store, &backup->source_sizes, backup->snapshot, err))
        return false;
    backup->snapshot->counts.milliseconds = clock_milliseconds() - backup->journal.start;
    if (!observer_continue(backup->journal.observer, err) ||
        !snapshot_commit(backup->snapshot, backup->writer, err))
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
        .options = options,
        .snapshot = out,
        .walk = &backup.walk,
        .start = clock_milliseconds(),
    };
    const bool ok = prepare(&backup, err) && open_writer(&backup, err) &&
                    read_sources(&backup, err) && commit(&backup, err);
    backup_free(&backup);
    return ok;
}
