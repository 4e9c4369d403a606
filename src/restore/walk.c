#include "src/restore/walk.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/file.h"
#include "src/restore/compare.h"
#include "src/restore/metadata.h"
#include "src/restore/owners.h"
#include "src/restore/sweep.h"
#include "src/restore/writers.h"
#include "src/snapshot/tree.h"

static const char password_is_there[] = "the password file in use is there";

struct walk {
    struct run *run;
    const struct restore_options *options;
    struct report *report;
    struct position position;
    size_t imagined_depth; /* in a dry run, the open directories that would have been made */
    struct owners owners;
    struct comparer *comparer;
    struct writers *writers; /* NULL in a dry run */
};

/* The entry in hand, and what the target has under its name. */
struct step {
    const char *path;
    struct entry entry; /* with the owner that it gets here */
    struct location location;
    bool is_chosen; /* and not only on the way to a chosen path, or to a source of the backup */
    bool exists;
    struct inode found;
};

/* False, once reported, if it cannot be told what is there. */
static bool look(struct walk *walk, struct step *step)
{
    const struct position *position = &walk->position;

    step->found = (struct inode){-1, position->fd, step->entry.name, {0}};
    if (walk->imagined_depth || position->directory->is_new)
        return true;
    errno = position->cause;
    step->exists = position->fd >= 0 && inode_stat(&step->found);
    if (step->exists || (position->fd >= 0 && (errno == ENOENT || errno == ENAMETOOLONG ||
                                               errno == EINVAL || errno == EILSEQ)))
        return true;
    report_failure(walk->report, "restore", &step->location, errno);
    return false;
}

static void pass_over(struct walk *walk, const struct entry *entry)
{
    if (entry->type == ENTRY_FILE)
        report_progress(walk->report, 1, entry->content.size);
    else if (entry->type == ENTRY_DIRECTORY)
        report_progress(walk->report, entry->total_files, entry->total_bytes);
}

static bool queue_item(struct walk *walk, const struct step *step, struct error *err)
{
    const struct entry *entry = &step->entry;
    struct link_group *group = links_find(walk->run->links, entry);
    struct link_group *new_group = NULL;
    struct item *item;

    run_announce(walk->run, step->exists ? RESTORE_REPLACE : RESTORE_CREATE, step->path, false);
    if (entry->is_linked && !group && !walk->imagined_depth &&
        !links_add(walk->run->links, entry, walk->position.directory, NULL, &new_group, err))
        return false;
    if (walk->options->dry_run) {
        walk->report->counts[RESTORED_FILES]++;
        if (entry->type == ENTRY_FILE && !group)
            walk->report->counts[RESTORED_BYTES] += entry->content.size;
        pass_over(walk, entry);
        return true;
    }
    if (!item_new(&walk->position, entry, &item, err))
        return false;
    item->replaces = step->exists;
    item->leads = new_group;
    item->follows = group;
    return writers_add(walk->writers, item, err);
}

static void mend_metadata(struct walk *walk, struct step *step)
{
    const int fd = step->found.fd;

    run_announce(walk->run, RESTORE_UPDATE, step->path, false);
    if (walk->options->dry_run)
        return;
    if (inode_flags(fd) & LOCKING_FLAGS)
        (void)inode_set_flags(fd, 0);
    metadata_apply(&step->found, &step->entry, false, &step->location, walk->report);
    if (fd >= 0)
        metadata_apply_flags(fd, step->entry.flags, &step->location, walk->report);
}

static bool leave_unchanged(struct walk *walk, const struct step *step)
{
    walk->report->counts[RESTORED_UNCHANGED]++;
    pass_over(walk, &step->entry);
    return true;
}

static bool keep_different(struct walk *walk, const struct step *step)
{
    report_shortfall(walk->report, SHORTFALL_EXISTS, &step->location, 0);
    pass_over(walk, &step->entry);
    return true;
}

/* For what not even `overwrite` replaces. */
static bool keep_protected(struct walk *walk, const struct step *step, const char *reason)
{
    walk->report->counts[RESTORED_KEPT]++;
    report_warning(walk->report, &step->location, "not restored, since %s", reason);
    pass_over(walk, &step->entry);
    return true;
}

/* An inode with other names is never changed, since they may lie outside the target. */
static bool reuse_same_content(struct walk *walk, struct step *step, struct error *err)
{
    const struct entry *entry = &step->entry;
    struct links *links = walk->run->links;
    const bool is_shared = step->found.info.st_nlink > 1;
    const bool matches = metadata_matches(&step->found, entry);
    const bool is_rightly_shared =
        matches && entry->is_linked && !links_find_keeper(links, &step->found.info);
    struct link_group *group;

    if (walk->options->overwrite && is_shared && !is_rightly_shared)
        return queue_item(walk, step, err);
    if (walk->options->overwrite && !matches)
        mend_metadata(walk, step);
    if (entry->is_linked && !links_find(links, entry) && (matches || walk->options->overwrite) &&
        !links_add(links, entry, walk->position.directory, &step->found.info, &group, err))
        return false;
    return leave_unchanged(walk, step);
}

static bool replace_directory(struct walk *walk, const struct step *step, struct error *err)
{
    if (walk->options->delete_extras)
        return sweep_obstacle(walk->run, step->path, err) && queue_item(walk, step, err);
    if (inode_is_empty_directory(step->found.parent_fd, step->found.name))
        return queue_item(walk, step, err);
    walk->report->counts[RESTORED_FAILED]++;
    report_warning(walk->report, &step->location,
                   "not restored, since a directory is in the way: move it, or add --delete");
    pass_over(walk, &step->entry);
    return true;
}

static bool visit_existing_file(struct walk *walk, struct step *step, struct error *err)
{
    const struct link_group *group = links_find(walk->run->links, &step->entry);
    const bool overwrite = walk->options->overwrite;
    const bool is_spared = run_spares(walk->run, &step->found.info);
    bool is_same;

    if (group && group == links_find_keeper(walk->run->links, &step->found.info))
        return leave_unchanged(walk, step);
    if (S_ISDIR(step->found.info.st_mode))
        return overwrite ? replace_directory(walk, step, err) : keep_different(walk, step);
    if (group && overwrite && !is_spared)
        return queue_item(walk, step, err);
    if (!comparer_run(walk->comparer, &step->found, &step->entry, &is_same, err))
        return false;
    if (is_same)
        return reuse_same_content(walk, step, err);
    if (is_spared)
        return keep_protected(walk, step, password_is_there);
    return overwrite ? queue_item(walk, step, err) : keep_different(walk, step);
}

static enum unlocking unlocking_for(const struct restore_options *options)
{
    if (options->dry_run)
        return UNLOCK_NOTHING;
    return options->overwrite ? UNLOCK_MODE_AND_FLAGS : UNLOCK_MODE;
}

/*
 * A directory that is in use keeps its own metadata, unless it was chosen to be overwritten. So
 * restoring one file into /tmp does not give /tmp the mode of somebody's home.
 */
static bool settle_in(struct walk *walk, const struct step *step, struct error *err)
{
    struct directory *directory = walk->position.directory;
    const struct inode inode = {.fd = walk->position.fd, .info = directory->found};

    if (!directory->is_new && !(step->is_chosen && walk->options->overwrite) &&
        !inode_is_empty_directory(inode.fd, "."))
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
    if (!S_ISDIR(step->found.info.st_mode))
        return keep_different(walk, step);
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

/*
 * A backup reads through a symlink or a device that is a source, and through a symlink on the way
 * to one, so the snapshot's type is not the one that was there. And a part of a directory in place
 * of a symlink, such as /lib, would hide all the rest. Leaves `reason` alone for anything else.
 */
static bool find_protection(const struct run *run, const struct step *step, const char **reason,
                            struct error *err)
{
    const mode_t found = step->found.info.st_mode;
    const bool is_symlink = S_ISLNK(found) && step->entry.type != ENTRY_SYMLINK;
    const bool is_device = S_ISBLK(found) && step->entry.type == ENTRY_FILE;

    /* A password file is compared first, since most often it is the same. */
    if (run_spares(run, &step->found.info) && !(S_ISREG(found) && step->entry.type == ENTRY_FILE))
        *reason = S_ISDIR(found) ? "the repository or its local state is there" : password_is_there;
    if (!is_symlink && !is_device)
        return true;
    char *path = path_join(run->snapshot->root, step->path);
    if (!path)
        return fail_memory(err);
    if (!step->is_chosen || strings_contain(&run->snapshot->sources, path))
        *reason = is_symlink ? "a symlink is there, which is not followed: move it, or use --to"
                             : "a device is there: 'dedupbak cat' can write the image to it";
    free(path);
    return true;
}

static bool visit(struct walk *walk, struct step *step, bool *skip, struct error *err)
{
    const char *protection = NULL;

    if (!*step->path)
        return visit_target(walk, step, skip, err);
    if (!look(walk, step))
        return true;
    if (step->exists && !find_protection(walk->run, step, &protection, err))
        return false;
    if (protection)
        return keep_protected(walk, step, protection);
    if (step->entry.type == ENTRY_DIRECTORY)
        return visit_directory(walk, step, skip, err);
    const bool ok =
        step->exists ? visit_existing_file(walk, step, err) : queue_item(walk, step, err);
    file_release(&step->found.fd);
    return ok;
}

static bool enter(void *context, const char *path, const struct entry *entry, bool *skip,
                  struct error *err)
{
    struct walk *walk = context;
    const struct directory *parent = walk->position.directory;
    const enum selected selected = selection_of(&walk->run->selection, path);
    struct step step = {
        .path = path,
        .entry = *entry,
        .location = {parent ? &parent->location : NULL, entry->name},
        .is_chosen = selected == SELECTED_WITHIN && !(entry->marks & ENTRY_MARK_PARTIAL),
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
    if (walk->imagined_depth)
        walk->imagined_depth--;
    else
        position_move(&walk->position, walk->position.directory->parent);
    return true;
}

/* The chosen paths were all found, so damage to a listing above them costs nothing. */
static bool note_damage(void *context, const char *path, const struct error *cause,
                        struct error *err)
{
    struct walk *walk = context;

    (void)err;
    if (selection_of(&walk->run->selection, path) != SELECTED_WITHIN)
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
    const bool ok = comparer_new(run->reader, &walk.comparer, err) &&
                    (run->options->dry_run || writers_new(run, &walk.writers, err)) &&
                    tree_walk(run->reader, &run->snapshot->tree.entry, "", &visitor, err) &&
                    (!walk.writers || writers_finish(walk.writers, err));

    if (!ok)
        report_stop(&run->report, err);
    writers_free(walk.writers);
    position_move(&walk.position, NULL);
    if (!run->options->dry_run)
        links_apply_flags(run->links, run->target_fd, &run->report);
    comparer_free(walk.comparer);
    owners_free(&walk.owners);
    return ok && report_continue(&run->report, err);
}
