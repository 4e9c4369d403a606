/* The files by which a directory itself says what to leave out of a backup. */
#ifndef SRC_LIVE_RULES_H
#define SRC_LIVE_RULES_H

#include "src/patterns/patterns.h"
#include "src/snapshot/entry.h"

#define CACHE_TAG_NAME "CACHEDIR.TAG"

bool rules_is_rule_file(const char *name);

/*
 * Loads a directory's ignore file. Gives NULL if there is none; as in git, a symlink is none.
 * Any failure but ERROR_NO_MEMORY concerns that file alone.
 */
bool rules_load_ignore_file(int directory_fd, struct patterns **out, struct error *err);

/* Whether it holds a tag as the Cache Directory Tagging Specification defines it. */
bool rules_is_cache_directory(int directory_fd);

/* The first of `markers`, which may be NULL, that a directory holds; or NULL. */
const char *rules_find_marker(int directory_fd, const struct strings *markers);

#endif
