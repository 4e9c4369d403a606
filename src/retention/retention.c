#include "src/retention/retention.h"

#include <stdlib.h>
#include <string.h>

#include "src/retention/rules.h"
#include "store/records.h"

const char *keep_reason_name(unsigned reason)
{
    static const char *const guards[] = {"newest", "newest-complete", "before-shrinking",
                                         "future", "clock",           "machine"};

    if (reason >= KEEP_RULES)
        return guards[reason - KEEP_RULES];
    return keep_rule_name(reason) + (reason == KEEP_MIN_AGE ? 0 : strlen("keep-"));
}

static bool has_kept_tag(const struct policy *policy, const struct snapshot *snapshot)
{
    for (size_t i = 0; i < policy->tags.count; i++)
        if (strings_contain(&snapshot->tags, policy->tags.items[i]))
            return true;
    return false;
}

/* The least of the tags that come after `previous`, or after NULL the least of all. */
static const char *next_tag(const struct strings *tags, const char *previous)
{
    const char *next = NULL;

    for (size_t i = 0; i < tags->count; i++)
        if ((!previous || strcmp(tags->items[i], previous) > 0) &&
            (!next || strcmp(tags->items[i], next) < 0))
            next = tags->items[i];
    return next;
}

/* The order in which tags were given means nothing. */
static int compare_tags(const struct strings *left, const struct strings *right)
{
    for (const char *shared = NULL;;) {
        const char *ours = next_tag(left, shared);
        const char *theirs = next_tag(right, shared);
        const int order = ours && theirs ? strcmp(ours, theirs) : COMPARE(!theirs, !ours);
        if (order || !ours)
            return order;
        shared = ours;
    }
}

int retention_compare_groups(const struct policy *policy, const struct snapshot *left,
                             const struct snapshot *right)
{
    const uint32_t grouping = policy_grouping(policy);
    int order = grouping & GROUP_BY_HOST ? strcmp(left->host, right->host) : 0;

    if (order == 0 && grouping & GROUP_BY_SOURCES)
        order = snapshot_compare_lists(&left->sources, &right->sources);
    if (order == 0 && grouping & GROUP_BY_TAGS)
        order = compare_tags(&left->tags, &right->tags);
    return order;
}

/* The catalog is in order of time, so within a group the addresses are too. */
static int compare_verdicts(const void *left_item, const void *right_item, void *policy)
{
    const struct snapshot *left = ((const struct verdict *)left_item)->snapshot;
    const struct snapshot *right = ((const struct verdict *)right_item)->snapshot;
    const int order = retention_compare_groups(policy, left, right);

    return order ? order : COMPARE(left, right);
}

static bool gather(const struct policy *policy, const struct catalog *catalog,
                   const struct retention_scope *scope, struct retention_plan *plan,
                   struct error *err)
{
    struct verdict *verdicts = calloc(catalog->count + 1, sizeof *verdicts);
    struct policy context = *policy;

    if (!verdicts)
        return fail_memory(err);
    plan->verdicts = verdicts;
    for (size_t i = 0; i < catalog->count; i++) {
        const struct snapshot *snapshot = &catalog->snapshots[i];
        if (snapshot_matches(snapshot, scope->filter) &&
            (!scope->series || retention_compare_groups(policy, snapshot, scope->series) == 0))
            verdicts[plan->count++].snapshot = snapshot;
    }
    qsort_r(verdicts, plan->count, sizeof *verdicts, compare_verdicts, &context);
    for (size_t i = 0; i < plan->count; i++)
        verdicts[i].starts_group =
            i == 0 ||
            retention_compare_groups(policy, verdicts[i - 1].snapshot, verdicts[i].snapshot) != 0;
    return true;
}

size_t retention_group_size(const struct retention_plan *plan, size_t start)
{
    size_t end = start + 1;

    while (end < plan->count && !plan->verdicts[end].starts_group)
        end++;
    return end - start;
}

/* What is recent, or dated later than now, stays without counting towards any rule. */
static bool judge_group(const struct judgment *judgment, struct verdict *verdicts, size_t count,
                        struct error *err)
{
    const struct policy *policy = judgment->policy;
    struct candidate *candidates = calloc(count, sizeof *candidates);
    size_t counted = 0;

    if (!candidates)
        return fail_memory(err);
    for (struct verdict *verdict = verdicts; verdict < verdicts + count; verdict++) {
        if (timestamp_compare(verdict->snapshot->time, judgment->now) > 0)
            verdict->reasons |= 1U << KEEP_FUTURE;
        if (!verdict->reasons)
            candidates[counted++] = (struct candidate){verdict, verdict->snapshot->time};
        if (has_kept_tag(policy, verdict->snapshot))
            verdict->reasons |= 1U << KEEP_TAG;
    }
    rules_judge(judgment, candidates, counted);
    const bool ok = !(policy_grouping(policy) & GROUP_BY_HOST) ||
                    machines_judge(judgment, candidates, counted, err);
    free(candidates);
    return ok;
}

const char *retention_unknown_tag(const struct policy *policy, const struct retention_plan *plan)
{
    for (size_t tag = 0; tag < policy->tags.count; tag++) {
        bool is_known = false;
        for (size_t i = 0; !is_known && i < plan->count; i++)
            is_known = strings_contain(&plan->verdicts[i].snapshot->tags, policy->tags.items[tag]);
        if (!is_known)
            return policy->tags.items[tag];
    }
    return NULL;
}

bool retention_plan(const struct policy *policy, const struct catalog *catalog,
                    const struct retention_scope *scope, struct retention_plan *plan,
                    struct error *err)
{
    const struct judgment judgment = {.policy = policy, .now = scope->now};

    if (!policy_check(policy, err) || !gather(policy, catalog, scope, plan, err))
        return false;
    const char *unknown = retention_unknown_tag(policy, plan);
    if (unknown && !policy_keeps_by_time(policy))
        return fail(err, ERROR_USAGE, "no snapshot has the tag '%s', so nothing was forgotten",
                    unknown);
    if (!recent_mark(&judgment, scope->store, plan, err))
        return false;
    for (size_t start = 0, count; start < plan->count; start += count) {
        count = retention_group_size(plan, start);
        if (!judge_group(&judgment, plan->verdicts + start, count, err))
            return false;
    }
    for (size_t i = 0; i < plan->count; i++)
        plan->forgotten += plan->verdicts[i].reasons == 0;
    return true;
}

bool retention_execute(struct store *store, const struct retention_plan *plan, struct error *err)
{
    for (size_t i = 0; i < plan->count; i++) {
        const struct verdict *verdict = &plan->verdicts[i];
        if (verdict->reasons == 0 && !(observer_continue(store_observer(store), err) &&
                                       store_record_forget(store, &verdict->snapshot->id, err)))
            return false;
    }
    return true;
}

void retention_plan_free(struct retention_plan *plan)
{
    free(plan->verdicts);
    *plan = (struct retention_plan){0};
}
