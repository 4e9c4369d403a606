/* Applying a policy: first a plan, which is the dry run, and then its execution. */
#ifndef SRC_RETENTION_RETENTION_H
#define SRC_RETENTION_RETENTION_H

#include "src/retention/policy.h"
#include "src/snapshot/catalog.h"

/* The reasons to keep a snapshot are the rules of enum keep_rule, and these guards. */
enum keep_guard {
    KEEP_NEWEST = KEEP_RULES,
    KEEP_NEWEST_COMPLETE,
    KEEP_BEFORE_SHRINKING,
    KEEP_FUTURE,
    KEEP_CLOCK,
    KEEP_MACHINE,
    KEEP_REASONS,
};

/* One word, such as "daily" or "newest-complete". */
const char *keep_reason_name(unsigned reason);

struct verdict {
    const struct snapshot *snapshot; /* the catalog's */
    uint32_t reasons;                /* 1 << each reason; 0 to forget it */
    bool starts_group;
};

/* Starts zeroed. */
struct retention_plan {
    struct verdict *verdicts; /* group by group, oldest first */
    size_t count;
    size_t forgotten;
    size_t suspects; /* see retention_check_suspects */
};

struct retention_scope {
    const struct snapshot_filter *filter; /* may be NULL */
    const struct snapshot *series;        /* judge only the group of this one; NULL for all */
    struct store *store; /* the catalog's; without it, all are within any min-age */
    struct timestamp now;
};

/*
 * Judges each group by itself, in the time zone of the process. ERROR_USAGE for a policy that
 * keeps nothing, or that has only tags of which one is on no snapshot.
 */
bool retention_plan(const struct policy *policy, const struct catalog *catalog,
                    const struct retention_scope *scope, struct retention_plan *plan,
                    struct error *err);

/* Orders the groups that a policy judges, like strcmp. By default they are the series. */
int retention_compare_groups(const struct policy *policy, const struct snapshot *left,
                             const struct snapshot *right);

/* Of the group that starts at this index of the verdicts. */
size_t retention_group_size(const struct retention_plan *plan, size_t start);

/* Fails, with words for a warning, if snapshots within min-age look made up to push others out. */
bool retention_check_suspects(const struct retention_plan *plan, struct error *err);

/* The first of the policy's tags that no snapshot in the plan has, or NULL. */
const char *retention_unknown_tag(const struct policy *policy, const struct retention_plan *plan);

/* Forgets the snapshots that have no reason to stay. Needs the store unlocked. */
bool retention_execute(struct store *store, const struct retention_plan *plan, struct error *err);

void retention_plan_free(struct retention_plan *plan);

#endif
