/* The user's patterns, as they read from each snapshot's root. */
#ifndef SRC_REWRITE_RULES_H
#define SRC_REWRITE_RULES_H

#include "src/patterns/patterns.h"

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
