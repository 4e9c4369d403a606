/* The steps that read the sources. */
#include <inttypes.h>
#include <stdlib.h>

#include "base/process.h"
#include "base/text_file.h"
#include "base/units.h"
#include "src/jobs/run/frozen.h"
#include "src/jobs/run/steps.h"
#include "src/patterns/patterns.h"

static bool add_all(struct strings *list, const struct strings *more, struct error *err)
{
    for (size_t i = 0; i < more->count; i++)
        if (!strings_add(list, more->items[i], err))
            return false;
    return true;
}

bool job_paths_read(const struct job *job, struct job_paths *selection, struct error *err)
{
    bool ok = add_all(&selection->paths, &job->sources, err);

    for (size_t i = 0; ok && i < job->files_from.count; i++)
        ok = text_file_load_paths(job->files_from.items[i], &selection->paths, err);
    for (size_t i = 0; ok && i < job->exclude_from.count; i++)
        ok = patterns_load(job->exclude_from.items[i], &selection->excludes, err);
    return ok && add_all(&selection->excludes, &job->excludes, err) &&
           (selection->paths.count > 0 ||
            fail(err, ERROR_SOURCE, "%s lists no path", job->files_from.items[0]));
}

void job_paths_free(struct job_paths *selection)
{
    strings_free(&selection->paths);
    strings_free(&selection->excludes);
}

/* The backup has warned already; this is the sum of it, for `status` and the hooks. */
static void note_attention(struct run *run, const struct snapshot *snapshot)
{
    const struct snapshot_counts *counts = &snapshot->counts;
    struct error shrunken = {0};

    if (snapshot->flags & SNAPSHOT_SHRUNKEN) {
        error_set(
            &shrunken, ERROR_SOURCE,
            "a source has shrunk; if that is right, 'dedupbak run %s --allow-shrink' accepts it",
            run->job->name);
        run->result->has_shrunk = true;
        steps_warn(run, &shrunken);
    } else if (backup_needs_attention(snapshot)) {
        const uint64_t count = counts->errors + counts->files_changed_while_read;
        error_set(&run->result->attention, ERROR_SOURCE,
                  "%" PRIu64 " file%s could not be read, or kept changing: %s", count,
                  plural(count), snapshot->warnings.count ? snapshot->warnings.items[0] : "");
    }
}

/* `options` say what to save. Adds what all the snapshots of a job have in common. */
static bool save(struct run *run, struct backup_options options, struct error *err)
{
    const struct job *job = run->job;
    struct snapshot *snapshot = &run->result->snapshots[run->result->count];
    struct compression compression;

    options.host = job->host;
    options.tags = &job->tags;
    options.compression = job->compression ? &compression : NULL;
    options.skip_if_unchanged = job->skip_if_unchanged;
    options.no_delta = job->no_delta;
    options.allow_shrink = run->options->allow_shrink;
    if ((job->compression && !compression_parse(job->compression, &compression, err)) ||
        !backup_run(run->stores[RUN_PRIMARY], &options, snapshot, err)) {
        snapshot_free(snapshot);
        *snapshot = (struct snapshot){0};
        return false;
    }
    run->result->count++;
    note_attention(run, snapshot);
    return true;
}

static bool save_output(struct run *run, const char *name, const char *command, const char *as,
                        struct error *err)
{
    const struct backup_options options = {
        .stream_name = name,
        .command = (char *const *)PROCESS_SHELL(command),
        .command_name = COMMAND_NAME,
        .as = as,
    };

    return save(run, options, err);
}

static void save_dump(struct run *run, const char *text, struct error *err)
{
    struct dump dump;

    if (dump_parse(text, &dump, err) && !save_output(run, dump.name, dump.command, NULL, err))
        error_prefix(err, "dump %s", dump.name);
}

static bool save_frozen(struct run *run, struct job_paths *selection, struct backup_options options,
                        struct error *err)
{
    struct store *store = run->stores[RUN_PRIMARY];
    struct frozen frozen = {0};
    struct error gap = {0};
    struct error thawing = {0};
    bool ok = frozen_make(&run->files, &selection->paths, &frozen, err) &&
              frozen_exclude_own(&frozen, store, &selection->excludes, err);

    options.paths = &frozen.paths;
    options.as = frozen.as;
    ok = ok && save(run, options, err);
    if (ok && !options.one_file_system &&
        !frozen_check_gaps(&frozen, store, run_last_snapshot(run->result), &gap))
        steps_warn(run, &gap);
    if (!frozen_remove(&run->files, &thawing))
        steps_warn(run, &thawing);
    frozen_free(&frozen);
    return ok;
}

static bool save_paths(struct run *run, struct error *err)
{
    const struct job *job = run->job;
    struct job_paths selection = {0};
    const struct backup_options options = {
        .paths = &selection.paths,
        .skip_missing = true,
        .excludes = &selection.excludes,
        .exclude_caches = job->exclude_caches,
        .exclude_markers = &job->exclude_markers,
        .size_limit = job->size_limit,
        .one_file_system = job->one_file_system,
        .as = job->as,
        .ignore_inode = job->ignore_inode,
    };
    const bool ok =
        job_paths_read(job, &selection, err) &&
        (job->freezes ? save_frozen(run, &selection, options, err) : save(run, options, err));

    job_paths_free(&selection);
    return ok;
}

/* The paths come last, so that they are what "latest" stands for. */
void steps_save(struct run *run, struct error *failure)
{
    const struct job *job = run->job;
    struct run_result *result = run->result;

    result->snapshots = calloc(job->dumps.count + 1, sizeof *result->snapshots);
    if (!(result->snapshots || fail_memory(failure)) ||
        !steps_attach(run, RUN_PRIMARY, STORE_APPEND, failure))
        return;
    for (size_t i = 0; i <= job->dumps.count; i++) {
        struct error cause = {0};
        if (i < job->dumps.count)
            save_dump(run, job->dumps.items[i], &cause);
        else if (job->command)
            (void)save_output(run, job_output_name(job), job->command, job->as, &cause);
        else if (job_has_paths(job))
            (void)save_paths(run, &cause);
        steps_add_failure(run, &cause, failure);
        if (!observer_continue(run->options->observer, failure))
            return;
    }
}
