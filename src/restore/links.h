/*
 * Hard links. The first name of a group is restored like any file, and the later ones wait for it
 * and link to it. One thread adds and finds groups; any may settle and follow them.
 */
#ifndef SRC_RESTORE_LINKS_H
#define SRC_RESTORE_LINKS_H

#include "src/restore/directory.h"

enum link_state {
    LINK_PENDING,
    LINK_READY,
    LINK_DAMAGED,
    LINK_UNAVAILABLE, /* the first name was not restored, or not under that name */
};

struct links;
struct link_group;

bool links_new(struct links **out, struct error *err);
void links_free(struct links *links);

/* NULL unless the entry is linked and an earlier name has been added. */
struct link_group *links_find(const struct links *links, const struct entry *entry);

/* `kept` is the inode that is there already and stays, or NULL if it is still to be made. */
bool links_add(struct links *links, const struct entry *entry, struct directory *directory,
               const struct stat *kept, struct link_group **out, struct error *err);

/* The group that has kept this inode, or NULL. */
struct link_group *links_find_keeper(const struct links *links, const struct stat *inode);

/* Whether the first name got a new inode in this run. */
bool links_is_made_anew(const struct link_group *group);
bool links_any_made_anew(const struct links *links);

/* Notes that a name of the inode is being replaced. */
bool links_note_replaced(struct links *links, const struct stat *inode, const char *path,
                         struct error *err);

/* Reports the inodes that have lost some of their names and kept others. */
void links_report_parted(const struct links *links, struct report *report);

void links_settle(struct links *links, struct link_group *group, enum link_state state);

/* Waits until the group is settled. */
enum link_state links_await(struct links *links, const struct link_group *group);

/* Gives a ready group another name. Fails with errno set. */
bool links_make(const struct link_group *group, int target_fd, int parent_fd, const char *name);

/* Sets the groups' flags, which would have forbidden the linking. No other thread may be at work.
 */
void links_apply_flags(const struct links *links, int target_fd, struct report *report);

#endif
