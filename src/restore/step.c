#include "src/restore/step.h"

#include <errno.h>
#include <stdlib.h>

#include "base/file.h"
#include "src/restore/metadata.h"
#include "src/restore/sweep.h"

static const char password_is_there[] = "the password file in use is there";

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
    if (step->exists && !links_note_replaced(walk->run->links, &step->found.info, step->path, err))
        return false;
    if (entry->is_linked && !group && !walk->imagined_depth &&
        !links_add(walk->run->links, entry, walk->position.directory, NULL, &new_group, err))
        return false;
    if (walk->options->dry_run) {
        report_count_file(walk->report, entry);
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

void step_keep_different(struct walk *walk, const struct step *step)
{
    report_shortfall(walk->report, SHORTFALL_EXISTS, &step->location, 0);
    pass_over(walk, &step->entry);
}

/* For what not even `overwrite` replaces. */
static void keep_protected(struct walk *walk, const struct step *step, const char *reason)
{
    walk->report->counts[RESTORED_KEPT]++;
    report_warning(walk->report, &step->location, "not restored, since %s", reason);
    pass_over(walk, &step->entry);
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
    if (links_find(links, entry))
        report_shortfall(walk->report, SHORTFALL_UNJOINED, &step->location, 0);
    else if (entry->is_linked &&
             !links_add(links, entry, walk->position.directory, &step->found.info, &group, err))
        return false;
    return leave_unchanged(walk, step);
}

static bool replace_directory(struct walk *walk, const struct step *step, struct error *err)
{
    /* The sweep goes by the saved names, which may lead elsewhere once one has a stand-in. */
    if (walk->options->delete_extras && !report_has(walk->report, SHORTFALL_NAME))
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
    if (S_ISDIR(step->found.info.st_mode) && overwrite)
        return replace_directory(walk, step, err);
    if (group && overwrite && !is_spared)
        return queue_item(walk, step, err);
    if (!comparer_run(walk->comparer, &step->found, &step->entry, &is_same, err))
        return false;
    if (is_same)
        return reuse_same_content(walk, step, err);
    if (overwrite && !is_spared)
        return queue_item(walk, step, err);
    if (is_spared)
        keep_protected(walk, step, password_is_there);
    else
        step_keep_different(walk, step);
    return true;
}

bool step_restore_file(struct walk *walk, struct step *step, struct error *err)
{
    return step->exists ? visit_existing_file(walk, step, err) : queue_item(walk, step, err);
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

/* Sets `cause` to an errno if it cannot be told what is there. */
static void look_under(const struct walk *walk, struct step *step, const char *name, int *cause)
{
    step->found = (struct inode){-1, walk->position.fd, name, {0}};
    step->exists = inode_stat(&step->found);
    *cause = step->exists || naming_is_refusal(errno) ? 0 : errno;
}

/*
 * What is there is the entry's only if it is spelled alike. Otherwise it may be its twin in another
 * case, or a stranger's file, and the entry is where an earlier run put it, or is still to be made.
 */
static bool look_in_target(struct walk *walk, struct step *step, int *cause, struct error *err)
{
    bool is_listed;

    if (!spellings_include(walk->spellings, step->entry.name, &is_listed, err))
        return false;
    *cause = errno;
    if (is_listed)
        look_under(walk, step, step->entry.name, cause);
    if (is_listed || *cause)
        return true;
    step->stand_in = naming_stand_in(&walk->position.directory->taken, step->entry.name);
    if (!step->stand_in)
        return fail_memory(err);
    look_under(walk, step, step->stand_in, cause);
    if (step->exists) {
        step->entry.name = step->location.name = step->stand_in;
        report_shortfall(walk->report, SHORTFALL_NAME, &step->location, 0);
    }
    return true;
}

bool step_look(struct walk *walk, struct step *step, bool *goes_on, struct error *err)
{
    const struct position *position = &walk->position;
    const char *protection = NULL;
    int cause = position->cause;

    *goes_on = walk->imagined_depth || position->directory->is_new;
    if (*goes_on)
        return true;
    if ((position->fd >= 0 && !look_in_target(walk, step, &cause, err)) ||
        (step->exists && !find_protection(walk->run, step, &protection, err)))
        return false;
    if (cause)
        report_failure(walk->report, "restore", &step->location, cause);
    else if (protection)
        keep_protected(walk, step, protection);
    else
        *goes_on = true;
    return true;
}
