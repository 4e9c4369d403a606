/* Wildcards as git has them, in time bounded by the product of the two lengths. */
#ifndef SRC_PATTERNS_GLOB_H
#define SRC_PATTERNS_GLOB_H

#include <stdbool.h>

/*
 * A compiled glob is the pattern's components, each ended by a NUL, and then an empty one.
 * `glob` needs room for strlen(pattern) + GLOB_EXTRA_ROOM bytes. False if nothing can match.
 */
enum {
    GLOB_EXTRA_ROOM = 4
};

bool glob_compile(const char *pattern, char *glob);

/* Whether the glob matches the whole of a path. */
bool glob_match_path(const char *glob, const char *path);

/* Whether one component matches a name, which ends at a slash or a NUL. */
bool glob_match_name(const char *component, const char *name);

#endif
