/* The steps that read the sources. */
#include "src/jobs/run/steps.h"

#include <fcntl.h>
#include <inttypes.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/process.h"
#include "base/text_file.h"
#include "base/units.h"
#include "src/backup/backup.h"
#include "src/patterns/patterns.h"

#define COMMAND_NAME "the job's command"

/* Prune can as well be done by the next run, so it does not hold this one up. */
enum {
    PRUNE_WAIT_SECONDS = 60
};

void steps_close(struct run *run, enum run_repository which)
{
    if (run->stores[which])
        run->options->close(run->options->context, which);
    run->stores[which] = NULL;
}

bool steps_attach(struct run *run, enum run_repository which, enum store_access access,
                  struct error *err)
{
    const uint64_t wait_seconds = access == STORE_EXCLUSIVE ? PRUNE_WAIT_SECONDS : 0;

    steps_close(run, which);
    return run->options->open(run->options->context, which, wait_seconds, &run->stores[which],
                              err) &&
           store_attach(run->stores[which], access, err);
}

void steps_warn(struct run *run, const struct error *cause)
{
    observer_notice(run->options->observer, NOTICE_WARNING, "%s", cause->message);
    error_copy(&run->result->attention, cause);
}

/* Starts zeroed. */
struct selection {
    struct strings paths;
    struct strings excludes;
};

static bool add_all(struct strings *list, const struct strings *more, struct error *err)
{
    for (size_t i = 0; i < more->count; i++)
        if (!strings_add(list, more->items[i], err))
            return false;
    return true;
}

static bool read_selection(const struct job *job, struct selection *selection, struct error *err)
{
    bool ok = add_all(&selection->paths, &job->sources, err);

    for (size_t i = 0; ok && i < job->files_from.count; i++)
        ok = text_file_load_paths(job->files_from.items[i], &selection->paths, err);
    for (size_t i = 0; ok && i < job->exclude_from.count; i++)
        ok = patterns_load(job->exclude_from.items[i], &selection->excludes, err);
    return ok && add_all(&selection->excludes, &job->excludes, err) &&
           (job->command || selection->paths.count > 0 ||
            fail(err, ERROR_SOURCE, "%s lists no path", job->files_from.items[0]));
}

static void selection_free(struct selection *selection)
{
    strings_free(&selection->paths);
    strings_free(&selection->excludes);
}

/* The backup has warned already; this is the sum of it, for `status` and the hooks. */
static void note_attention(struct run *run)
{
    const struct snapshot *snapshot = &run->result->snapshot;
    const struct snapshot_counts *counts = &snapshot->counts;
    struct error *attention = &run->result->attention;
    struct error shrunken = {0};

    if (snapshot->flags & SNAPSHOT_SHRUNKEN) {
        error_set(
            &shrunken, ERROR_SOURCE,
            "a source has shrunk; if that is right, 'dedupbak run %s --allow-shrink' accepts it",
            run->job->name);
        steps_warn(run, &shrunken);
    } else if (backup_needs_attention(snapshot)) {
        const uint64_t count = counts->errors + counts->files_changed_while_read;
        error_set(attention, ERROR_SOURCE,
                  "%" PRIu64 " file%s could not be read, or kept changing: %s", count,
                  plural(count), snapshot->warnings.count ? snapshot->warnings.items[0] : "");
    }
}

bool steps_backup(struct run *run, struct error *err)
{
    const struct job *job = run->job;
    struct selection selection = {0};
    struct compression compression;
    const struct backup_options options = {
        .paths = job->command ? NULL : &selection.paths,
        .stream_name = !job->command    ? NULL
                       : job->file_name ? job->file_name
                                        : job->name,
        .command = job->command ? (char *const *)PROCESS_SHELL(job->command) : NULL,
        .command_name = COMMAND_NAME,
        .excludes = &selection.excludes,
        .exclude_caches = job->exclude_caches,
        .one_file_system = job->one_file_system,
        .as = job->as,
        .host = job->host,
        .tags = &job->tags,
        .compression = job->compression ? &compression : NULL,
        .ignore_inode = job->ignore_inode,
        .allow_shrink = run->options->allow_shrink,
    };

    run->result->has_snapshot =
        read_selection(job, &selection, err) &&
        (!job->compression || compression_parse(job->compression, &compression, err)) &&
        steps_attach(run, RUN_PRIMARY, STORE_APPEND, err) &&
        backup_run(run->stores[RUN_PRIMARY], &options, &run->result->snapshot, err);
    if (run->result->has_snapshot)
        note_attention(run);
    selection_free(&selection);
    return run->result->has_snapshot;
}

static bool try_source(const char *path, struct error *err)
{
    struct stat info;

    return (stat(path, &info) == 0 &&
            faccessat(AT_FDCWD, path, S_ISDIR(info.st_mode) ? R_OK | X_OK : R_OK, AT_EACCESS) ==
                0) ||
           fail_errno(err, ERROR_SOURCE, "cannot read the source %s", path);
}

/* A dump may take hours, so its first byte is taken for proof. */
static bool try_command(const char *command, struct error *err)
{
    const struct process_options options = {
        .arguments = PROCESS_SHELL(command),
        .name = COMMAND_NAME,
        .input = PROCESS_NULL,
        .output = PROCESS_PIPE,
    };
    struct process process;
    char first;

    if (!process_start(&options, &process, err))
        return false;
    const bool ok =
        read(process.output, &first, 1) == 1 ||
        (process_finish(&process, err) && fail(err, ERROR_SOURCE, COMMAND_NAME " printed nothing"));
    process_stop(&process);
    return ok;
}

static bool try_repository(struct run *run, enum run_repository which, struct error *err)
{
    if (!steps_attach(run, which, STORE_APPEND, err))
        return false;
    const char *directory = store_local_directory(run->stores[which]);
    return !directory || faccessat(AT_FDCWD, directory, W_OK, AT_EACCESS) == 0 ||
           fail_errno(err, ERROR_IO, "cannot write to the repository %s", directory);
}

bool steps_rehearse(struct run *run, struct error *err)
{
    const struct job *job = run->job;
    struct selection selection = {0};
    bool ok = read_selection(job, &selection, err);

    for (size_t i = 0; ok && i < selection.paths.count; i++)
        ok = try_source(selection.paths.items[i], err);
    selection_free(&selection);
    return ok && try_repository(run, RUN_PRIMARY, err) &&
           (!job->copy.location || try_repository(run, RUN_COPY, err)) &&
           (!job->command || try_command(job->command, err));
}
