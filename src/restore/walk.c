#include "src/restore/walk.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/file.h"
#include "src/restore/metadata.h"
#include "src/restore/step.h"
#include "src/snapshot/tree.h"

static enum unlocking unlocking_for(const struct restore_options *options)
{
    if (options->dry_run)
        return UNLOCK_NOTHING;
    return options->overwrite ? UNLOCK_MODE_AND_FLAGS : UNLOCK_MODE;
}

/* A directory that was asked for is opened only to those who could get in, and others not at all.
 */
static bool would_open_up(const struct stat *found, const struct step *step)
{
    mode_t allowed = found->st_mode | S_IRWXU;

    if (step->is_chosen)
        allowed |=
            (found->st_mode & S_IRWXG ? S_IRWXG : 0) | (found->st_mode & S_IRWXO ? S_IRWXO : 0);
    return step->entry.mode & ACCESSPERMS & ~allowed;
}

/*
 * A directory that is in use, or private, keeps its own metadata, unless it was chosen to be
 * overwritten. So restoring one file into /tmp does not give /tmp the mode of somebody's home, nor
 * the other way round.
 */
static bool takes_saved_metadata(const struct walk *walk, const struct step *step)
{
    const struct directory *directory = walk->position.directory;

    if (directory->is_new || (step->is_chosen && walk->options->overwrite))
        return true;
    if (!inode_is_empty_directory(walk->position.fd, "."))
        return false;
    if (!would_open_up(&directory->found, step))
        return true;
    if (step->is_chosen)
        observer_notice(walk->report->observer, NOTICE_INFO,
                        "%s stays private; --overwrite gives it its saved mode, %o",
                        *step->path ? step->path : walk->options->target, step->entry.mode);
    return false;
}

/* For a directory that was just entered. */
static bool settle_in(struct walk *walk, const struct step *step, struct error *err)
{
    struct directory *directory = walk->position.directory;
    const struct inode inode = {.fd = walk->position.fd, .info = directory->found};

    disks_note(&walk->run->disks, inode.fd, inode.info.st_dev);
    if (!spellings_enter(walk->spellings, directory->is_new ? -1 : inode.fd, err) ||
        !naming_survey(walk->run->reader, &step->entry.content, &directory->taken, err))
        return false;
    if (!takes_saved_metadata(walk, step))
        return true;
    if (!directory->is_new && walk->options->announce && !metadata_matches(&inode, &step->entry))
        run_announce(walk->run, RESTORE_UPDATE, step->path, true);
    if (walk->options->dry_run)
        return true;
    directory->takes_metadata = entry_copy(&step->entry, &directory->saved, err);
    return directory->takes_metadata;
}

static bool make_directory(void *context, int parent_fd, const char *name)
{
    (void)context;
    return mkdirat(parent_fd, name, S_IRWXU) == 0;
}

/* Fails with errno set. */
static bool enter_new_directory(struct walk *walk, const struct step *step)
{
    struct position *position = &walk->position;
    struct draft draft = {0};

    if (!position->directory)
        return position_enter_target(position, walk->run->target_fd, UNLOCK_MODE);
    const bool ok = (!step->exists || unlinkat(position->fd, step->entry.name, 0) == 0) &&
                    draft_make(&draft, position, &step->location, false, make_directory, NULL) &&
                    position_enter(position, draft.name, UNLOCK_MODE);
    draft_end(&draft, position, true);
    return ok;
}

static bool visit_new_directory(struct walk *walk, const struct step *step, bool *skip,
                                struct error *err)
{
    run_announce(walk->run, step->exists ? RESTORE_REPLACE : RESTORE_CREATE, step->path, true);
    if (!walk->options->dry_run && !enter_new_directory(walk, step)) {
        report_failure(walk->report, "make the directory", &step->location, errno);
        return true;
    }
    *skip = false;
    walk->report->counts[RESTORED_DIRECTORIES]++;
    if (walk->options->dry_run) {
        walk->imagined_depth++;
        return true;
    }
    position_adopt(&walk->position);
    return settle_in(walk, step, err);
}

static bool visit_directory(struct walk *walk, const struct step *step, bool *skip,
                            struct error *err)
{
    if (!step->exists || (!S_ISDIR(step->found.info.st_mode) && walk->options->overwrite))
        return visit_new_directory(walk, step, skip, err);
    if (!S_ISDIR(step->found.info.st_mode)) {
        step_keep_different(walk, step);
        return true;
    }
    if (!position_enter(&walk->position, step->entry.name, unlocking_for(walk->options))) {
        report_failure(walk->report, "enter", &step->location, errno);
        return true;
    }
    *skip = false;
    return settle_in(walk, step, err);
}

static bool visit_target(struct walk *walk, const struct step *step, bool *skip, struct error *err)
{
    if (walk->run->target_is_new)
        return visit_new_directory(walk, step, skip, err);
    if (!position_enter_target(&walk->position, walk->run->target_fd, unlocking_for(walk->options)))
        return fail_errno(err, ERROR_IO, "cannot enter %s", walk->options->target);
    *skip = false;
    return settle_in(walk, step, err);
}

static bool visit(struct walk *walk, struct step *step, bool *skip, struct error *err)
{
    bool goes_on;

    if (!*step->path)
        return visit_target(walk, step, skip, err);
    const bool ok =
        step_look(walk, step, &goes_on, err) &&
        (!goes_on || (step->entry.type == ENTRY_DIRECTORY ? visit_directory(walk, step, skip, err)
                                                          : step_restore_file(walk, step, err)));
    file_release(&step->found.fd);
    free(step->stand_in);
    return ok;
}

static bool enter(void *context, const char *path, const struct entry *entry, bool *skip,
                  struct error *err)
{
    struct walk *walk = context;
    const struct directory *parent = walk->position.directory;
    const enum selected selected = selection_of(walk->run->selection, path);
    struct step step = {
        .path = path,
        .entry = *entry,
        .location = {parent ? &parent->location : NULL, entry->name},
        .is_chosen = selected == SELECTED_WITHIN && !(entry->marks & ENTRY_MARK_PARTIAL),
        .found.fd = -1,
    };

    *skip = true;
    return selected == SELECTED_NOT ||
           (report_continue(walk->report, err) && owners_adapt(&walk->owners, &step.entry, err) &&
            visit(walk, &step, skip, err));
}

static bool leave(void *context, const char *path, const struct entry *entry, struct error *err)
{
    struct walk *walk = context;

    (void)path;
    (void)entry;
    (void)err;
    if (walk->imagined_depth) {
        walk->imagined_depth--;
        return true;
    }
    spellings_leave(walk->spellings);
    position_move(&walk->position, walk->position.directory->parent);
    return true;
}

/* Paths that were named were all found, so damage to a listing above those costs nothing. */
static bool note_damage(void *context, const char *path, const struct error *cause,
                        struct error *err)
{
    struct walk *walk = context;

    (void)err;
    if (selection_of(walk->run->selection, path) != SELECTED_WITHIN &&
        !walk->run->selection->includes)
        return true;
    walk->report->counts[RESTORED_DAMAGED]++;
    observer_notice(walk->report->observer, NOTICE_WARNING,
                    "%s: the listing is damaged, so entries of this directory are missing: %s",
                    *path ? path : ".", cause->message);
    return true;
}

bool walk_snapshot(struct run *run, struct error *err)
{
    struct walk walk = {
        .run = run,
        .options = run->options,
        .report = &run->report,
        .position = POSITION_OUTSIDE(&run->report),
        .owners = {.by_number = run->options->numeric_owner},
    };
    const struct tree_visitor visitor = {enter, leave, note_damage, &walk};
    const bool ok = spellings_new(&walk.spellings, err) &&
                    comparer_new(run->reader, &walk.comparer, err) &&
                    (run->options->dry_run || writers_new(run, &walk.writers, err)) &&
                    tree_walk(run->reader, &run->snapshot->tree.entry, "", &visitor, err) &&
                    (!walk.writers || writers_finish(walk.writers, err));

    if (!ok)
        report_stop(&run->report, err);
    writers_free(walk.writers);
    position_move(&walk.position, NULL);
    if (!run->options->dry_run)
        links_apply_flags(run->links, run->target_fd, &run->report);
    if (ok)
        links_report_parted(run->links, &run->report);
    spellings_free(walk.spellings);
    comparer_free(walk.comparer);
    owners_free(&walk.owners);
    return ok && report_continue(&run->report, err);
}
