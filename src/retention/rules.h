/* Between the files of the retention module: judging some snapshots among themselves. */
#ifndef SRC_RETENTION_RULES_H
#define SRC_RETENTION_RULES_H

#include "src/retention/retention.h"

/* A snapshot, at the time for which it is counted. */
struct candidate {
    struct verdict *verdict;
    struct timestamp time;
};

/*
 * Each doubt, such as a clock that may be wrong, is met by judging once more as if it were true.
 * A judgment only adds reasons, so a snapshot stays if it would under any of them.
 */
struct judgment {
    const struct policy *policy;
    struct timestamp now;
    uint32_t doubt; /* the reason given to what only this judgment keeps; 0 for the rules' own */
};

/* Gives the reason KEEP_MIN_AGE to what has it, and counts the plan's suspects. */
bool recent_mark(const struct judgment *judgment, struct store *store, struct retention_plan *plan,
                 struct error *err);

/* Both take the candidates oldest first, and leave them so. */

/* Applies the rules and guards, whether the clock was always right or not. */
void rules_judge(const struct judgment *judgment, struct candidate *candidates, size_t count);

/* If several machines made the candidates, judges those of each by themselves. */
bool machines_judge(const struct judgment *judgment, const struct candidate *candidates,
                    size_t count, struct error *err);

#endif
