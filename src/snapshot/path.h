/* Paths within a tree: names with one slash between them, or "" for the root. */
#ifndef SRC_SNAPSHOT_PATH_H
#define SRC_SNAPSHOT_PATH_H

#include <stdbool.h>
#include <stddef.h>

/* Orders paths as a walk meets them, like strcmp. */
int walk_order_compare(const char *left, const char *right);

/* The same for qsort, over an array of paths. */
int walk_order_compare_items(const void *left, const void *right);

/* Whether `path` lies at any depth below `directory`, of which `length` bytes count. */
bool path_is_below(const char *path, const char *directory, size_t length);

/* What follows an absolute `root` and its slash in `path`, which is the root or lies below it. */
const char *path_below(const char *root, const char *path);

#endif
