/* Stores the listings of a tree that comes as whole paths, in the order of a walk. */
#ifndef SRC_ARCHIVE_IMPORT_PATH_TREE_H
#define SRC_ARCHIVE_IMPORT_PATH_TREE_H

#include "src/snapshot/tree.h"

struct path_tree_level;

/* Starts as {.sink = ...}. */
struct path_tree {
    struct content_sink *sink;
    struct path_tree_level *levels; /* the open directories, from the root down */
    size_t depth;
    size_t capacity;
    struct buffer path; /* of the innermost */
    uint64_t directories;
};

/*
 * Takes a cleaned path, whose last name replaces the entry's. Nothing may lie below what is no
 * directory. A directory that is never added gets mode 0755, and the owner and the time of the
 * first entry below it, so that equal input gives an equal tree.
 */
bool path_tree_add(struct path_tree *tree, const char *path, const struct entry *entry,
                   struct error *err);

/* Needs at least one entry added. */
bool path_tree_finish(struct path_tree *tree, struct owned_entry *root, struct error *err);
void path_tree_free(struct path_tree *tree);

#endif
