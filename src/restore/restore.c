#include "src/restore/restore.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdlib.h>

#include "base/file.h"
#include "src/restore/splits.h"
#include "src/restore/sweep.h"
#include "src/restore/walk.h"

static bool spare(struct run *run, const char *path, struct error *err)
{
    struct stat info;

    if (!path)
        return true;
    if (stat(path, &info) != 0)
        return errno == ENOENT || errno == ENOTDIR || errno == EACCES ||
               fail_errno(err, ERROR_IO, "cannot examine %s", path);
    if (!array_reserve(&run->spared, &run->spared_capacity, run->spared_count + 1,
                       sizeof *run->spared, err))
        return false;
    run->spared[run->spared_count++] = info;
    return true;
}

static bool find_spared(struct run *run, struct error *err)
{
    const struct strings *others = run->options->spared;

    for (size_t i = 0; others && i < others->count; i++)
        if (!spare(run, others->items[i], err))
            return false;
    return spare(run, store_local_directory(run->store), err) &&
           spare(run, store_state_directory(run->store), err);
}

static bool target_lies_in_spared(const struct run *run)
{
    struct inode step = {.fd = openat(run->target_fd, ".", O_PATH | O_CLOEXEC)};
    struct stat below = {0};
    bool is_spared = false;

    while (!is_spared && step.fd >= 0 && inode_stat(&step) && !same_inode(&step.info, &below)) {
        const int parent_fd = openat(step.fd, "..", O_PATH | O_CLOEXEC);
        is_spared = run_spares(run, &step.info);
        below = step.info;
        file_release(&step.fd);
        step.fd = parent_fd;
    }
    file_release(&step.fd);
    return is_spared;
}

static bool make_target(const char *target, struct error *err)
{
    char *copy = strdup(target);

    if (!copy)
        return fail_memory(err);
    const bool ok = file_make_directories(dirname(copy), ACCESSPERMS, err) &&
                    (mkdir(target, S_IRWXU) == 0 ||
                     fail_errno(err, ERROR_IO, "cannot make the directory %s", target));
    free(copy);
    return ok;
}

/* The user named the target, so this is the one place where a symlink is followed. */
static bool open_target(struct run *run, struct error *err)
{
    const struct restore_options *options = run->options;
    const int flags = O_PATH | O_DIRECTORY | O_CLOEXEC;

    run->target_fd = open(options->target, flags);
    run->target_is_new = run->target_fd < 0 && errno == ENOENT;
    if (run->target_is_new && options->dry_run)
        return true;
    if (run->target_is_new) {
        if (!make_target(options->target, err))
            return false;
        run->target_fd = open(options->target, flags);
    }
    if (run->target_fd < 0)
        return fail_errno(err, ERROR_IO, "cannot restore into %s", options->target);
    if (!run->target_is_new && (options->overwrite || options->delete_extras) &&
        target_lies_in_spared(run))
        return fail(err, ERROR_USAGE,
                    "%s is part of the repository or of its local state: restore somewhere else",
                    options->target);
    return true;
}

/* An extra file may be the last copy of one that did not come back, under another name. */
static bool delete_extras(struct run *run, struct error *err)
{
    const struct report *report = &run->report;

    if (!run->options->delete_extras || run->target_is_new)
        return true;
    if (!report->counts[RESTORED_DAMAGED] && !report->counts[RESTORED_FAILED] &&
        !report->shortfalls[SHORTFALL_NAME])
        return sweep_extras(run, err) && report_continue(&run->report, err);
    observer_notice(report->observer, NOTICE_WARNING,
                    "extra files were not deleted, since not everything came back under its name");
    return true;
}

static bool sync_target(const struct run *run, struct error *err)
{
    const struct restore_options *options = run->options;

    if (options->dry_run || options->skips_sync)
        return true;
    observer_progress(run->report.observer, &(struct progress){.activity = "syncing"});
    return disks_sync(&run->disks, err);
}

bool restore_run(struct store_reader *reader, const struct snapshot *snapshot,
                 const struct restore_options *options, uint64_t counts[RESTORE_COUNTS],
                 struct error *err)
{
    struct run run = {
        .store = store_reader_store(reader),
        .reader = reader,
        .snapshot = snapshot,
        .options = options,
        .selection = options->selection,
        .target_fd = -1,
    };

    report_start(&run.report, store_observer(run.store));
    run.report.files_total = run.selection->files;
    run.report.bytes_total = run.selection->bytes;
    const bool ok = links_new(&run.links, err) && find_spared(&run, err) &&
                    open_target(&run, err) && walk_snapshot(&run, err) &&
                    splits_report(&run, err) && delete_extras(&run, err) && sync_target(&run, err);
    report_finish(&run.report, counts);
    disks_free(&run.disks);
    file_release(&run.target_fd);
    free(run.spared);
    links_free(run.links);
    return ok;
}
