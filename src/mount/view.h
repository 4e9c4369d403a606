/* What a mount shows, apart from how the kernel asks for it. For one thread. */
#ifndef SRC_MOUNT_VIEW_H
#define SRC_MOUNT_VIEW_H

#include <sys/stat.h>

#include "src/mount/landmarks.h"
#include "src/mount/nodes.h"

struct view {
    struct store_reader *reader;
    struct front *front;
    struct nodes nodes;
    struct landmarks landmarks;
    struct owned_entry child;
};

/* Close it whether or not this succeeds. */
bool view_open(struct view *view, struct store *store, const struct catalog *catalog,
               const struct snapshot_filter *filter, struct error *err);
void view_close(struct view *view);

/* Gives the child, which lasts until the next call, or NULL if there is none. */
bool view_find(struct view *view, const struct node *directory, const struct content *listing,
               const char *name, const struct entry **child, struct error *err);

/* Gets a child, and the position that follows it. Sets `is_full` to get no more. */
typedef bool view_receiver(void *context, const struct entry *child, uint64_t next_position,
                           bool *is_full, struct error *err);

/* Lists a directory from position 0, or from one that a receiver got. */
bool view_list(struct view *view, const struct node *directory, const struct content *listing,
               uint64_t position, view_receiver *receive, void *context, struct error *err);

/* The blocks of a large file leave out only the holes near its start. */
struct stat view_stat(struct view *view, const struct entry *entry, uint64_t inode);

/* The first offset from `offset` on that is in a hole, or that is not; else the size. */
bool view_seek(struct view *view, const struct content *content, uint64_t offset, bool to_hole,
               uint64_t *out, struct error *err);

#endif
