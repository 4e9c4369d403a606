/* Which patterns did not do what was probably meant? */
#ifndef SRC_PATTERNS_REVIEW_H
#define SRC_PATTERNS_REVIEW_H

#include "base/observer.h"
#include "src/patterns/patterns.h"

struct pattern_review {
    const struct strings *given;    /* as typed; NULL for none */
    const struct strings *anchored; /* by patterns_anchor */
    struct patterns *patterns;      /* by patterns_new_watched, after the walk; NULL for none */
    const char *root;               /* in the live file system, as are the sources */
    const struct strings *sources;
    const struct observer *observer; /* is told of the other unused patterns, as NOTICE_DETAIL */
};

/*
 * Appends a few warnings, each with the form to use. The ignore files at the top of the sources are
 * looked at too. A pattern that simply does not occur gets none.
 */
bool patterns_review(const struct pattern_review *review, struct strings *warnings,
                     struct error *err);

/*
 * Patterns start at `root`, whose tree now lies at `live`. If this one names a place there in
 * another way, as from the working directory, gives the pattern for that to free; else NULL. One
 * that has matched is doubted only if it begins with "./" or "../".
 */
bool pattern_find_meant(const char *typed, bool has_matched, const char *root, const char *live,
                        char **out, struct error *err);

#endif
