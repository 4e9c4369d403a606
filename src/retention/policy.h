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
    KEEP_RULES,
};

#define KEEP_ALL UINT32_MAX

/* Starts zeroed. A snapshot stays if any rule keeps it. */
struct policy {
    bool is_given; /* some rule was set, if only to 0 */
    uint32_t counts[KEEP_COUNTED_RULES];
    uint64_t within_seconds; /* before the newest snapshot of the series */
    struct strings tags;
};

/* As in the option and in the configuration, such as "keep-daily". */
const char *keep_rule_name(enum keep_rule rule);

/* Sets a rule from its value as typed. Each tag adds to the others. */
bool policy_set(struct policy *policy, enum keep_rule rule, const char *text, struct error *err);

/* Whether any rule other than a tag keeps something. */
bool policy_keeps_by_time(const struct policy *policy);

/* ERROR_USAGE for a policy that keeps nothing. */
bool policy_check(const struct policy *policy, struct error *err);

/* Appends words such as "7 daily, 12 monthly, tag gold". */
void policy_describe(const struct policy *policy, struct buffer *out);

void policy_free(struct policy *policy);

#endif
