/* The user's patterns, as they read from where they were typed and from each snapshot's root. */
#ifndef SRC_REWRITE_RULES_H
#define SRC_REWRITE_RULES_H

#include "src/patterns/patterns.h"

/* Appends a pattern that matches this absolute path alone. */
void pattern_put_path(struct buffer *pattern, const char *path);

/* Appends `typed`, in which a leading "./" or "../" has become a path from `directory`. */
void pattern_put_from(struct buffer *pattern, const char *directory, const char *typed);

struct root_rules {
    struct root_rules *next;
    const char *root;
    struct strings lines; /* one for each given pattern */
    struct patterns *patterns;
};

/* Finds a root's rules in a list that starts as NULL, or adds them. Borrows the root. */
bool root_rules_get(struct root_rules **list, const struct strings *given, const char *root,
                    const struct root_rules **out, struct error *err);

/* Whether the given pattern at this index has matched anything yet, under any root. */
bool root_rules_matched(const struct root_rules *list, size_t index);
void root_rules_free(struct root_rules *list);

#endif
