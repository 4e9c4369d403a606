#include "src/restore/sweep.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/file.h"
#include "src/live/names.h"
#include "src/restore/ignores.h"
#include "src/restore/mounts.h"
#include "src/snapshot/tree.h"

/* A directory that is being emptied, in order to remove it. */
struct doomed {
    struct doomed *outer;
    struct strings subdirectories; /* still to be dealt with */
    size_t outer_path_length;
    bool stays;
};

struct sweep {
    struct run *run;
    const struct selection *selection;
    bool clears_obstacles;
    struct position position;
    struct ignores *ignores;
    struct name_space name_space;
    struct buffer name; /* in hand */
    struct buffer path;
};

static bool extend_path(struct sweep *sweep, size_t length, const char *name, struct error *err)
{
    sweep->path.length = length;
    if (length)
        buffer_put_u8(&sweep->path, '/');
    buffer_put_text(&sweep->path, name);
    return buffer_text(&sweep->path) || fail_memory(err);
}

static const char *path_in_hand(const struct sweep *sweep)
{
    return (const char *)sweep->path.data;
}

static void report_on(struct sweep *sweep, const char *verb, const char *name)
{
    const struct location *here = &sweep->position.directory->location;

    report_failure(&sweep->run->report, verb, name ? &(struct location){here, name} : here, errno);
}

static bool is_spared(const struct sweep *sweep, const struct inode *inode)
{
    const bool is_directory = S_ISDIR(inode->info.st_mode);

    return run_spares(sweep->run, &inode->info) ||
           ignores_match(sweep->ignores, path_in_hand(sweep), is_directory) ||
           selection_rejects(sweep->run->selection, path_in_hand(sweep), is_directory) ||
           ignores_size(sweep->ignores, &inode->info) ||
           inode_is_mount_point(inode, sweep->position.directory->found.st_dev);
}

/* Whether the name in hand is gone now. */
static bool delete_name(struct sweep *sweep, const char *name, bool is_directory)
{
    if (!sweep->run->options->dry_run) {
        if (unlinkat(sweep->position.fd, name, is_directory ? AT_REMOVEDIR : 0) != 0) {
            report_on(sweep, "delete", name);
            return false;
        }
        sweep->position.directory->keeps_mtime = true;
    }
    sweep->run->report.counts[RESTORED_DELETED]++;
    run_announce(sweep->run, RESTORE_DELETE, path_in_hand(sweep), is_directory);
    return true;
}

/* Deletes a name in the current directory, or lists it in `owner` if it must be emptied first. */
static bool handle_extra(struct sweep *sweep, const char *name, struct doomed *owner,
                         struct error *err)
{
    const size_t length = sweep->path.length;
    struct inode inode = {-1, sweep->position.fd, name, {0}};
    bool ok = report_continue(&sweep->run->report, err) && extend_path(sweep, length, name, err);

    if (ok && !inode_stat(&inode)) {
        if (errno != ENOENT) {
            report_on(sweep, "examine", name);
            owner->stays = true;
        }
    } else if (ok && is_spared(sweep, &inode)) {
        observer_notice(sweep->run->report.observer, NOTICE_DETAIL, "spared %s",
                        path_in_hand(sweep));
        owner->stays = true;
    } else if (ok && S_ISDIR(inode.info.st_mode)) {
        ok = strings_add(&owner->subdirectories, name, err);
    } else if (ok && !delete_name(sweep, name, false)) {
        owner->stays = true;
    }
    sweep->path.length = length;
    return ok;
}

/* The current directory beside its saved listing. */
struct merge {
    struct names found;
    struct tree_reader *saved;
    const struct entry *entry; /* the first saved one that is not matched yet */
    bool has_extras;
    bool folds_names;
};

/*
 * Steps past the saved entries before `name`, or with NULL past all. If one of them answers though
 * it is not listed, the file system folds case or accents, and what looks extra may be that file.
 */
static bool skip_missing(struct sweep *sweep, struct merge *merge, const char *name,
                         struct error *err)
{
    while (merge->entry && (!name || strcmp(merge->entry->name, name) < 0)) {
        if (inode_stat(&(struct inode){-1, sweep->position.fd, merge->entry->name, {0}}))
            merge->folds_names = true;
        if (!tree_reader_next(merge->saved, &merge->entry, err))
            return false;
    }
    return true;
}

static bool merge_name(struct sweep *sweep, struct merge *merge, const char *listed,
                       struct doomed *owner, struct error *err)
{
    buffer_reset(&sweep->name);
    buffer_put_text(&sweep->name, listed);
    const char *name = buffer_text(&sweep->name);
    if (!name)
        return fail_memory(err);
    if (!names_drop(&merge->found, name, err) || !skip_missing(sweep, merge, name, err))
        return false;
    if (merge->entry && strcmp(merge->entry->name, name) == 0)
        return tree_reader_next(merge->saved, &merge->entry, err);
    merge->has_extras = true;
    return !owner || handle_extra(sweep, name, owner, err);
}

/* With no `owner` it only looks. */
static bool merge_directory(struct sweep *sweep, const struct content *saved, struct merge *merge,
                            struct doomed *owner, struct error *err)
{
    int fd = inode_open_directory(sweep->position.fd, ".");
    const char *listed;
    uint8_t type;

    *merge = (struct merge){.found.failure = fd < 0 ? errno : 0};
    bool ok = (fd < 0 || names_read(&sweep->name_space, fd, &merge->found, err)) &&
              tree_reader_new(sweep->run->reader, saved, true, &merge->saved, err) &&
              tree_reader_next(merge->saved, &merge->entry, err);
    file_release(&fd);
    if (ok && merge->found.failure) {
        errno = merge->found.failure;
        report_on(sweep, "list", NULL);
        if (owner)
            owner->stays = true;
    } else {
        while (ok && (listed = names_peek(&merge->found, &type)))
            ok = merge_name(sweep, merge, listed, owner, err);
        ok = ok && skip_missing(sweep, merge, NULL, err);
    }
    tree_reader_free(merge->saved);
    names_free(&merge->found);
    return ok;
}

/* Hands each name in the current directory that `saved` lacks to handle_extra. */
static bool handle_extras(struct sweep *sweep, const struct content *saved, struct doomed *owner,
                          struct error *err)
{
    struct merge merge = {.has_extras = true};

    if (saved->size && !merge_directory(sweep, saved, &merge, NULL, err))
        return false;
    if (merge.has_extras && merge.folds_names)
        report_warning(&sweep->run->report, &sweep->position.directory->location,
                       "nothing is deleted here, since the file system confuses similar names");
    return !merge.has_extras || merge.folds_names ||
           merge_directory(sweep, saved, &merge, owner, err);
}

static bool enter_doomed(struct sweep *sweep, const char *name, struct doomed **stack,
                         struct error *err)
{
    struct doomed *doomed = malloc(sizeof *doomed);

    if (!doomed)
        return fail_memory(err);
    if (!position_enter(&sweep->position, name,
                        sweep->run->options->dry_run ? UNLOCK_NOTHING : UNLOCK_MODE)) {
        report_on(sweep, "delete", name);
        (*stack)->stays = true;
        free(doomed);
        return true;
    }
    *doomed = (struct doomed){
        *stack, {0}, sweep->path.length, ignores_directory(sweep->ignores, sweep->position.fd)};
    *stack = doomed;
    return extend_path(sweep, sweep->path.length, name, err) &&
           ignores_enter(sweep->ignores, path_in_hand(sweep), sweep->position.fd, NULL, err) &&
           (doomed->stays || handle_extras(sweep, &(struct content){0}, doomed, err));
}

static bool leave_doomed(struct sweep *sweep, const struct doomed *doomed, struct error *err)
{
    const char *path = buffer_text(&sweep->path);

    if (!path)
        return fail_memory(err);
    ignores_leave(sweep->ignores);
    position_move(&sweep->position, sweep->position.directory->parent);
    const char *name = path + doomed->outer_path_length + (doomed->outer_path_length > 0);
    if (doomed->stays || !delete_name(sweep, name, true))
        doomed->outer->stays = true;
    sweep->path.length = doomed->outer_path_length;
    return true;
}

/* Deletes the subdirectories that `top` lists, depth first and without recursion. */
static bool delete_subdirectories(struct sweep *sweep, struct doomed *top, struct error *err)
{
    struct doomed *stack = top;
    bool ok = true;

    while (stack != top || (ok && top->subdirectories.count)) {
        struct doomed *doomed = stack;
        if (ok && doomed->subdirectories.count) {
            char *name = doomed->subdirectories.items[--doomed->subdirectories.count];
            ok = enter_doomed(sweep, name, &stack, err);
            free(name);
            continue;
        }
        ok = ok && leave_doomed(sweep, doomed, err);
        stack = doomed->outer;
        strings_free(&doomed->subdirectories);
        free(doomed);
    }
    return ok;
}

/* In the directory at `path`, deletes the obstacle to `entry`, or all that `entry` does not list.
 */
static bool sweep_directory(struct sweep *sweep, const char *path, size_t path_length,
                            const struct entry *entry, struct error *err)
{
    struct doomed top = {0};

    buffer_reset(&sweep->path);
    buffer_put(&sweep->path, path, path_length);
    const bool ok = (sweep->clears_obstacles ? handle_extra(sweep, entry->name, &top, err)
                                             : handle_extras(sweep, &entry->content, &top, err)) &&
                    delete_subdirectories(sweep, &top, err);
    strings_free(&top.subdirectories);
    return ok;
}

static bool enter_target(struct sweep *sweep, enum unlocking unlocking)
{
    struct run *run = sweep->run;

    if (mounts_target_is_foreign(run))
        return false;
    if (position_enter_target(&sweep->position, run->target_fd, unlocking))
        return true;
    report_failure(&run->report, "enter", &(struct location){NULL, "."}, errno);
    return false;
}

static bool enter_saved(struct sweep *sweep, const char *path, const struct entry *entry)
{
    const enum unlocking unlocking =
        sweep->run->options->dry_run ? UNLOCK_NOTHING : UNLOCK_MODE_AND_FLAGS;
    const struct directory *parent = sweep->position.directory;
    struct inode inode = {-1, sweep->position.fd, entry->name, {0}};

    if (!parent)
        return enter_target(sweep, unlocking);
    if (inode_stat(&inode) &&
        (!S_ISDIR(inode.info.st_mode) || run_spares(sweep->run, &inode.info) ||
         mounts_is_foreign(sweep->run, path, entry, &inode, parent->found.st_dev)))
        return false;
    if (position_enter(&sweep->position, entry->name, unlocking))
        return true;
    if (errno != ENOENT)
        report_on(sweep, "enter", entry->name);
    return false;
}

static bool enter(void *context, const char *path, const struct entry *entry, bool *skip,
                  struct error *err)
{
    struct sweep *sweep = context;
    const enum selected selected = selection_of(sweep->selection, path);

    *skip = true;
    if (selected == SELECTED_WITHIN && sweep->clears_obstacles) {
        const char *slash = strrchr(path, '/');
        return sweep_directory(sweep, path, slash ? (size_t)(slash - path) : 0, entry, err);
    }
    if (selected == SELECTED_NOT || entry->type != ENTRY_DIRECTORY ||
        !enter_saved(sweep, path, entry))
        return true;
    *skip = false;
    if (!report_continue(&sweep->run->report, err) ||
        !ignores_enter(sweep->ignores, path, sweep->position.fd, entry, err))
        return false;
    return selected == SELECTED_ABOVE || (entry->marks & ENTRY_MARK_PARTIAL) ||
           ignores_directory(sweep->ignores, sweep->position.fd) ||
           sweep_directory(sweep, path, strlen(path), entry, err);
}

static bool leave(void *context, const char *path, const struct entry *entry, struct error *err)
{
    struct sweep *sweep = context;

    (void)path;
    (void)entry;
    (void)err;
    ignores_leave(sweep->ignores);
    position_move(&sweep->position, sweep->position.directory->parent);
    return true;
}

static bool run_sweep(struct run *run, const struct selection *selection, bool clears_obstacles,
                      struct error *err)
{
    struct sweep sweep = {
        .run = run,
        .selection = selection,
        .clears_obstacles = clears_obstacles,
        .position = POSITION_OUTSIDE(&run->report),
    };
    const struct tree_visitor visitor = {enter, leave, NULL, &sweep};
    const bool ok = ignores_new(run->reader, run->snapshot, &sweep.ignores, err) &&
                    tree_walk(run->reader, &run->snapshot->tree.entry, "", &visitor, err);

    position_move(&sweep.position, NULL);
    ignores_free(sweep.ignores);
    name_space_free(&sweep.name_space);
    buffer_free(&sweep.name);
    buffer_free(&sweep.path);
    return ok;
}

bool sweep_extras(struct run *run, struct error *err)
{
    return run_sweep(run, run->selection, false, err);
}

bool sweep_obstacle(struct run *run, const char *path, struct error *err)
{
    struct selection obstacle = {0};
    const bool ok =
        strings_add(&obstacle.chosen, path, err) && run_sweep(run, &obstacle, true, err);

    selection_free(&obstacle);
    return ok;
}
