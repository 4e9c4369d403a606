/*
 * Exclude patterns, by the rules of gitignore(5). Paths are relative to the directory that the
 * patterns belong to, with no slash at either end. As in git, a walk must not enter an excluded
 * directory: matching looks at the path alone, not at its parents.
 */
#ifndef SRC_PATTERNS_PATTERNS_H
#define SRC_PATTERNS_PATTERNS_H

#include "base/array.h"
#include "base/buffer.h"

#define PATTERNS_FILE_NAME ".dedupbakignore"
#define PATTERNS_MAX_FILE_SIZE (64 * MIB)

/*
 * Appends the patterns in the bytes of a pattern file, leaving out blank lines and comments. A line
 * that is not UTF-8 may mean those very bytes, or be Latin-1, so it is added in both readings.
 */
bool patterns_decode(struct span bytes, struct strings *lines, struct error *err);

/* Likewise for a list that the user names, whose lines may be indented, as restic and Borg allow.
 */
bool patterns_load(const char *path, struct strings *lines, struct error *err);

/*
 * Users also write excludes as absolute paths, from "~/" or "$HOME/" too. Appends one line to
 * `anchored` for each of `given`, in which such a path below `root` has become a pattern that
 * starts at the root. `other_root` is a second name of the root, such as the one it is recorded
 * under, or NULL. The result depends on no home directory, and is what a snapshot records.
 */
bool patterns_anchor(const struct strings *given, const char *root, const char *other_root,
                     struct strings *anchored, struct error *err);

/* Once made, any number of threads may match at once. */
struct patterns;

/* Copies the lines. Blank ones, comments and malformed ones match nothing. */
bool patterns_new(const struct strings *lines, struct patterns **out, struct error *err);

/* The same, at a small cost for patterns_line_matched_deeper. */
bool patterns_new_watched(const struct strings *lines, struct patterns **out, struct error *err);
void patterns_free(struct patterns *patterns);

enum pattern_verdict {
    PATTERN_UNMATCHED,
    PATTERN_EXCLUDED,
    PATTERN_INCLUDED, /* by a line that begins with ! */
};

/* The last line that matches decides. NULL matches nothing. */
enum pattern_verdict patterns_match(struct patterns *patterns, const char *path, bool is_directory);

/* Whether the line at this index has matched a path yet, even if a later line overruled it. */
bool patterns_line_matched(const struct patterns *patterns, size_t index);

/* Whether a line such as "a/b" would have matched below the root, as it does in restic and rsync.
 */
bool patterns_line_matched_deeper(const struct patterns *patterns, size_t index);

/* The patterns of one ignore file in a tree, and through `outer` those of the files above it. */
struct pattern_scope {
    const struct pattern_scope *outer;
    struct patterns *patterns;
    size_t prefix_length; /* of its directory's path with the final slash; 0 at the root */
};

/*
 * Whether a path from the root is left out. The patterns that the user gave decide first, then the
 * scopes from the innermost outwards. Either may be NULL.
 */
bool patterns_exclude(struct patterns *given, const struct pattern_scope *innermost,
                      const char *path, bool is_directory);

#endif
