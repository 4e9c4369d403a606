/* Trying all that a run needs, without saving anything. */
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/process.h"
#include "src/jobs/run/frozen.h"
#include "src/jobs/run/steps.h"

static bool try_source(const char *path, struct error *err)
{
    struct stat info;

    return (stat(path, &info) == 0 &&
            faccessat(AT_FDCWD, path, S_ISDIR(info.st_mode) ? R_OK | X_OK : R_OK, AT_EACCESS) ==
                0) ||
           fail_errno(err, ERROR_SOURCE, "cannot read the source %s", path);
}

static bool try_freezing(struct run *run, const struct strings *paths, struct error *err)
{
    struct frozen frozen = {0};
    const bool ok = frozen_make(&run->files, paths, &frozen, err);

    frozen_free(&frozen);
    return frozen_remove(&run->files, err) && ok;
}

static bool try_paths(struct run *run, struct error *err)
{
    struct job_paths selection = {0};
    bool ok = job_paths_read(run->job, &selection, err);

    for (size_t i = 0; ok && i < selection.paths.count; i++)
        ok = try_source(selection.paths.items[i], err);
    ok = ok && (!run->job->freezes || try_freezing(run, &selection.paths, err));
    job_paths_free(&selection);
    return ok;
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

static bool try_dump(const char *text, struct error *err)
{
    struct dump dump;

    if (!dump_parse(text, &dump, err))
        return false;
    if (try_command(dump.command, err))
        return true;
    error_prefix(err, "dump %s", dump.name);
    return false;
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
    bool ok = (!job_has_paths(job) || try_paths(run, err)) &&
              try_repository(run, RUN_PRIMARY, err) &&
              (!job->copy.location || try_repository(run, RUN_COPY, err)) &&
              (!job->command || try_command(job->command, err));

    for (size_t i = 0; ok && i < job->dumps.count; i++)
        ok = try_dump(job->dumps.items[i], err);
    return ok;
}
