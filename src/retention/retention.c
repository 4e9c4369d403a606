#include "src/retention/retention.h"

#include <stdlib.h>
#include <string.h>

#include "src/retention/calendar.h"
#include "store/records.h"

static const enum period rule_periods[KEEP_COUNTED_RULES] = {
    [KEEP_HOURLY] = PERIOD_HOUR,   [KEEP_DAILY] = PERIOD_DAY,   [KEEP_WEEKLY] = PERIOD_WEEK,
    [KEEP_MONTHLY] = PERIOD_MONTH, [KEEP_YEARLY] = PERIOD_YEAR,
};

const char *keep_reason_name(unsigned reason)
{
    static const char *const guards[] = {"newest", "newest-complete", "before-shrinking", "future"};

    return reason < KEEP_RULES ? keep_rule_name(reason) + strlen("keep-")
                               : guards[reason - KEEP_RULES];
}

static bool is_shrunken(const struct snapshot *snapshot)
{
    return snapshot->flags & SNAPSHOT_SHRUNKEN;
}

/* What the rules have used up so far, going from the newest snapshot to the oldest. */
struct tally {
    const struct snapshot *newest;
    uint32_t kept[KEEP_COUNTED_RULES];
    int64_t periods[KEEP_COUNTED_RULES];
};

static uint32_t apply_rules(const struct policy *policy, struct tally *tally,
                            const struct snapshot *snapshot)
{
    uint32_t reasons = 0;

    if (!tally->newest)
        tally->newest = snapshot;
    for (unsigned rule = 0; rule < KEEP_COUNTED_RULES; rule++) {
        if (tally->kept[rule] == policy->counts[rule])
            continue;
        const int64_t period = calendar_period(rule_periods[rule], snapshot->time.seconds);
        if (rule == KEEP_LAST || tally->kept[rule] == 0 || period < tally->periods[rule]) {
            tally->kept[rule]++;
            tally->periods[rule] = period;
            reasons |= 1U << rule;
        }
    }
    const uint64_t age = (uint64_t)tally->newest->time.seconds - (uint64_t)snapshot->time.seconds;
    if (policy->within_seconds > 0 && age <= policy->within_seconds)
        reasons |= 1U << KEEP_WITHIN;
    return reasons;
}

static bool has_kept_tag(const struct policy *policy, const struct snapshot *snapshot)
{
    for (size_t i = 0; i < policy->tags.count; i++)
        if (strings_contain(&snapshot->tags, policy->tags.items[i]))
            return true;
    return false;
}

/*
 * Sound snapshots are counted among themselves, so that however long a source stays empty, none is
 * rotated out. Shrunken ones are counted among all, so that they age away once it is back.
 */
static void judge_series(const struct policy *policy, struct timestamp now,
                         struct verdict *verdicts, size_t count)
{
    struct tally all = {0};
    struct tally sound = {0};
    bool has_complete = false;

    for (size_t i = count; i-- > 0;) {
        const struct snapshot *snapshot = verdicts[i].snapshot;
        uint32_t *reasons = &verdicts[i].reasons;
        *reasons = has_kept_tag(policy, snapshot) ? 1U << KEEP_TAG : 0;
        if (timestamp_compare(snapshot->time, now) > 0) {
            *reasons |= 1U << KEEP_FUTURE;
            continue;
        }
        const uint32_t among_all = apply_rules(policy, &all, snapshot);
        *reasons |= is_shrunken(snapshot) ? among_all : apply_rules(policy, &sound, snapshot);
        const bool is_complete = !is_shrunken(snapshot) && snapshot->counts.errors == 0;
        if (snapshot == all.newest)
            *reasons |= *reasons ? 0 : 1U << KEEP_NEWEST;
        else if (snapshot == sound.newest)
            *reasons |= 1U << KEEP_BEFORE_SHRINKING;
        else if (is_complete && !has_complete)
            *reasons |= 1U << KEEP_NEWEST_COMPLETE;
        has_complete |= is_complete;
    }
}

/* The catalog is in order of time, so within a series the addresses are too. */
static int compare_verdicts(const void *left_item, const void *right_item)
{
    const struct snapshot *left = ((const struct verdict *)left_item)->snapshot;
    const struct snapshot *right = ((const struct verdict *)right_item)->snapshot;
    const int series = snapshot_compare_series(left, right);

    return series ? series : COMPARE(left, right);
}

static bool gather(const struct catalog *catalog, const struct retention_scope *scope,
                   struct retention_plan *plan, struct error *err)
{
    plan->verdicts = calloc(catalog->count + 1, sizeof *plan->verdicts);
    if (!plan->verdicts)
        return fail_memory(err);
    for (size_t i = 0; i < catalog->count; i++) {
        const struct snapshot *snapshot = &catalog->snapshots[i];
        if (snapshot_matches(snapshot, scope->filter) &&
            (!scope->series || snapshot_compare_series(snapshot, scope->series) == 0))
            plan->verdicts[plan->count++].snapshot = snapshot;
    }
    array_sort(plan->verdicts, plan->count, sizeof *plan->verdicts, compare_verdicts);
    return true;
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
    if (!policy_check(policy, err) || !gather(catalog, scope, plan, err))
        return false;
    const char *unknown = retention_unknown_tag(policy, plan);
    if (unknown && !policy_keeps_by_time(policy))
        return fail(err, ERROR_USAGE, "no snapshot has the tag '%s', so nothing was forgotten",
                    unknown);
    struct verdict *verdicts = plan->verdicts;
    for (size_t start = 0, end = 1; end <= plan->count; end++) {
        if (end < plan->count &&
            snapshot_compare_series(verdicts[start].snapshot, verdicts[end].snapshot) == 0)
            continue;
        judge_series(policy, scope->now, verdicts + start, end - start);
        start = end;
    }
    for (size_t i = 0; i < plan->count; i++)
        plan->forgotten += verdicts[i].reasons == 0;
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
