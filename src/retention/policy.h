/* The rules that say which snapshots to keep. */
#ifndef SRC_RETENTION_POLICY_H
#define SRC_RETENTION_POLICY_H

#include "base/array.h"
#include "base/buffer.h"

enum keep_rule {
    KEEP_LAST,
    KEEP_HOURLY,
    KEEP_DAILY,
    KEEP_WEEKLY,
    KEEP_MONTHLY,
    KEEP_YEARLY,
    KEEP_COUNTED_RULES,
    KEEP_WITHIN = KEEP_COUNTED_RULES,
    KEEP_TAG,
    /* The rest make no policy by themselves. */
    KEEP_OLDEST, /* takes no value */
    KEEP_MIN_AGE,
    KEEP_RULES,
    KEEP_GROUP_BY = KEEP_RULES, /* no rule, but it is set like one */
    KEEP_SETTINGS,
};

/* What snapshots must have in common to be counted together. */
enum grouping {
    GROUP_BY_HOST = 1,
    GROUP_BY_SOURCES = 2,
    GROUP_BY_TAGS = 4,
    GROUP_BY_NOTHING = 8,
    GROUP_BY_SERIES = GROUP_BY_HOST | GROUP_BY_SOURCES,
};

#define KEEP_ALL UINT32_MAX

/* Starts zeroed. A snapshot stays if any rule keeps it. */
struct policy {
    bool is_given; /* some rule was set, if only to 0 */
    uint32_t counts[KEEP_COUNTED_RULES];
    uint64_t within_seconds; /* before the newest snapshot of the series */
    struct strings tags;
    bool keeps_oldest;
    uint64_t min_age_seconds; /* what was stored since then stays, and displaces nothing */
    uint32_t group_by;        /* of enum grouping; read it with policy_grouping */
};

/* As in the option and in the configuration, such as "keep-daily". */
const char *keep_rule_name(enum keep_rule rule);

/* Sets a rule from its value as typed. Each tag adds to the others. */
bool policy_set(struct policy *policy, enum keep_rule rule, const char *text, struct error *err);

uint32_t policy_grouping(const struct policy *policy);

/* Whether any of the counts, or keep-within, keeps something. */
bool policy_keeps_by_time(const struct policy *policy);

/* ERROR_USAGE for a policy that keeps nothing. */
bool policy_check(const struct policy *policy, struct error *err);

/* Appends words such as "7 daily, 12 monthly, tag gold". */
void policy_describe(const struct policy *policy, struct buffer *out);

void policy_free(struct policy *policy);

#endif
