#include "src/restore/splits.h"

#include <fcntl.h>

#include "src/snapshot/tree.h"

static bool is_in_target(const struct run *run, const char *path, struct stat *info)
{
    return fstatat(run->target_fd, *path ? path : ".", info, AT_SYMLINK_NOFOLLOW) == 0;
}

static bool enter(void *context, const char *path, const struct entry *entry, bool *skip,
                  struct error *err)
{
    struct run *run = context;
    const struct link_group *group = links_find(run->links, entry);
    const struct location target = {NULL, "."};
    struct stat info;

    if (entry->type == ENTRY_DIRECTORY) {
        *skip = !is_in_target(run, path, &info) || !S_ISDIR(info.st_mode);
        return report_continue(&run->report, err);
    }
    if (group && links_is_made_anew(group) && selection_of(run->selection, path) == SELECTED_NOT &&
        is_in_target(run, path, &info))
        report_shortfall(&run->report, SHORTFALL_UNJOINED, &(struct location){&target, path}, 0);
    return true;
}

/* That part of the snapshot was not asked for. */
static bool pass_damage(void *context, const char *path, const struct error *cause,
                        struct error *err)
{
    (void)context;
    (void)path;
    (void)cause;
    (void)err;
    return true;
}

bool splits_report(struct run *run, struct error *err)
{
    const struct tree_visitor visitor = {enter, NULL, pass_damage, run};
    const bool is_whole =
        selection_of(run->selection, "") == SELECTED_WITHIN && run->selection->dropped.count == 0;

    return is_whole || run->target_is_new || !links_any_made_anew(run->links) ||
           tree_walk(run->reader, &run->snapshot->tree.entry, "", &visitor, err);
}
