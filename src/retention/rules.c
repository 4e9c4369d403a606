#include "src/retention/rules.h"

#include "src/retention/calendar.h"
#include "src/snapshot/lineage.h"

enum {
    LEAP_SECONDS = 180 * SECONDS_PER_DAY,
    /* A date after such a leap is believed once the clock has stuck to it for this long. */
    LEAP_DOUBT_SECONDS = 7 * SECONDS_PER_DAY,
};

static const enum period rule_periods[KEEP_COUNTED_RULES] = {
    [KEEP_HOURLY] = PERIOD_HOUR,   [KEEP_DAILY] = PERIOD_DAY,   [KEEP_WEEKLY] = PERIOD_WEEK,
    [KEEP_MONTHLY] = PERIOD_MONTH, [KEEP_YEARLY] = PERIOD_YEAR,
};

/* What the rules have used up so far, going from the newest snapshot to the oldest. */
struct tally {
    const struct candidate *newest;
    const struct candidate *oldest;
    uint32_t kept[KEEP_COUNTED_RULES];
    int64_t periods[KEEP_COUNTED_RULES];
};

static uint64_t seconds_between(const struct candidate *earlier, const struct candidate *later)
{
    return (uint64_t)later->time.seconds - (uint64_t)earlier->time.seconds;
}

static uint32_t count_towards(const struct policy *policy, struct tally *tally,
                              const struct candidate *candidate)
{
    uint32_t reasons = 0;

    if (!tally->newest)
        tally->newest = candidate;
    tally->oldest = candidate;
    for (unsigned rule = 0; rule < KEEP_COUNTED_RULES; rule++) {
        if (tally->kept[rule] == policy->counts[rule])
            continue;
        const int64_t period = calendar_period(rule_periods[rule], candidate->time.seconds);
        if (rule == KEEP_LAST || tally->kept[rule] == 0 || period < tally->periods[rule]) {
            tally->kept[rule]++;
            tally->periods[rule] = period;
            reasons |= 1U << rule;
        }
    }
    if (policy->within_seconds > 0 &&
        seconds_between(candidate, tally->newest) <= policy->within_seconds)
        reasons |= 1U << KEEP_WITHIN;
    return reasons;
}

static void keep(const struct judgment *judgment, struct verdict *verdict, uint32_t reasons)
{
    if (!judgment->doubt)
        verdict->reasons |= reasons;
    else if (reasons && !verdict->reasons)
        verdict->reasons = judgment->doubt;
}

/*
 * Sound snapshots are counted among themselves, so that however long a source stays empty, none is
 * rotated out. Shrunken ones are counted among all, so that they age away once it is back.
 */
static void judge_as_dated(const struct judgment *judgment, const struct candidate *candidates,
                           size_t count)
{
    const struct policy *policy = judgment->policy;
    struct tally all = {0};
    struct tally sound = {0};
    bool has_complete = false;

    for (size_t i = count; i-- > 0;) {
        const struct candidate *candidate = &candidates[i];
        const struct snapshot *snapshot = candidate->verdict->snapshot;
        const bool is_sound = !(snapshot->flags & SNAPSHOT_SHRUNKEN);
        const bool is_complete = is_sound && snapshot->counts.errors == 0;
        const uint32_t among_all = count_towards(policy, &all, candidate);
        uint32_t reasons = is_sound ? count_towards(policy, &sound, candidate) : among_all;

        if (candidate == all.newest)
            reasons |= reasons || candidate->verdict->reasons ? 0 : 1U << KEEP_NEWEST;
        else if (candidate == sound.newest)
            reasons |= 1U << KEEP_BEFORE_SHRINKING;
        else if (is_complete && !has_complete)
            reasons |= 1U << KEEP_NEWEST_COMPLETE;
        has_complete |= is_complete;
        keep(judgment, candidate->verdict, reasons);
    }
    if (policy->keeps_oldest && sound.oldest)
        keep(judgment, sound.oldest->verdict, 1U << KEEP_OLDEST);
}

/*
 * A clock that has leapt ahead looks like a long pause that has just ended. What follows it may
 * take the place of an hour or a day, as the next night's snapshot would, but of nothing longer.
 */
static void judge_before_leaps(const struct judgment *judgment, const struct candidate *candidates,
                               size_t count)
{
    struct policy slow = *judgment->policy;
    const struct judgment before = {&slow, judgment->now, 1U << KEEP_CLOCK};

    slow.counts[KEEP_LAST] = slow.counts[KEEP_HOURLY] = slow.counts[KEEP_DAILY] = 0;
    if (!policy_keeps_by_time(&slow))
        return;
    for (size_t i = count; i-- > 1;) {
        if (candidates[i].time.seconds < judgment->now.seconds - LEAP_DOUBT_SECONDS)
            break;
        if (seconds_between(&candidates[i - 1], &candidates[i]) > LEAP_SECONDS)
            judge_as_dated(&before, candidates, i);
    }
}

static int compare_candidates(const void *left_item, const void *right_item)
{
    const struct candidate *left = left_item;
    const struct candidate *right = right_item;
    const int order = timestamp_compare(left->time, right->time);

    return order ? order : COMPARE(left->verdict, right->verdict);
}

/* A snapshot that was made while the clock was behind is also counted where it belongs. */
static void judge_as_made(const struct judgment *judgment, struct candidate *candidates,
                          size_t count)
{
    const struct judgment corrected = {judgment->policy, judgment->now, 1U << KEEP_CLOCK};

    for (size_t i = 0; i < count; i++)
        candidates[i].time = lineage_corrected_time(candidates[i].verdict->snapshot, judgment->now);
    array_sort(candidates, count, sizeof *candidates, compare_candidates);
    judge_as_dated(&corrected, candidates, count);
    for (size_t i = 0; i < count; i++)
        candidates[i].time = candidates[i].verdict->snapshot->time;
    array_sort(candidates, count, sizeof *candidates, compare_candidates);
}

void rules_judge(const struct judgment *judgment, struct candidate *candidates, size_t count)
{
    judge_as_dated(judgment, candidates, count);
    judge_before_leaps(judgment, candidates, count);
    judge_as_made(judgment, candidates, count);
}
