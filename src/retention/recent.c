/* Snapshots that were stored within the policy's min-age, and so may be an intruder's. */
#include <stdlib.h>

#include "src/retention/calendar.h"
#include "src/retention/rules.h"
#include "store/records.h"

enum {
    /* Longer than a backup takes, and than two clocks differ. */
    BACKDATING_SECONDS = 3 * SECONDS_PER_DAY,
    BURST_SECONDS = 90,
    /* Fewer would push out no more than a few nights do. */
    LEAST_SUSPECTS = 3,
};

/* One that is not listed is in doubt, and so counts as new. */
static uint64_t age_of(const struct record_ages *ages, const struct snapshot *snapshot)
{
    const struct record_age *found = ages->count ? bsearch(&snapshot->id, ages->items, ages->count,
                                                           sizeof *ages->items, object_name_compare)
                                                 : NULL;

    return found ? found->seconds : 0;
}

/* Copies come late and in bursts by their nature. */
static bool is_suspect(const struct record_ages *ages, struct timestamp now,
                       const struct snapshot *snapshot, const struct snapshot *neighbour)
{
    const struct object_name identity = snapshot_identity(snapshot);
    const uint64_t age = age_of(ages, snapshot);
    const uint64_t other_age = neighbour ? age_of(ages, neighbour) : UINT64_MAX;

    return object_name_compare(&identity, &snapshot->id) == 0 &&
           (snapshot->time.seconds < now.seconds - (int64_t)age - BACKDATING_SECONDS ||
            MAX(age, other_age) - MIN(age, other_age) < BURST_SECONDS);
}

static size_t mark_group(const struct record_ages *ages, const struct judgment *judgment,
                         struct verdict *verdicts, size_t count)
{
    const struct snapshot *previous = NULL;
    size_t recent = 0;
    size_t suspects = 0;

    for (struct verdict *verdict = verdicts; verdict < verdicts + count; verdict++) {
        if (age_of(ages, verdict->snapshot) >= judgment->policy->min_age_seconds)
            continue;
        verdict->reasons |= 1U << KEEP_MIN_AGE;
        recent++;
        suspects += is_suspect(ages, judgment->now, verdict->snapshot, previous);
        previous = verdict->snapshot;
    }
    return recent < count && suspects >= LEAST_SUSPECTS ? suspects : 0;
}

bool recent_mark(const struct judgment *judgment, struct store *store, struct retention_plan *plan,
                 struct error *err)
{
    struct record_ages ages = {0};

    if (judgment->policy->min_age_seconds == 0)
        return true;
    const bool ok = !store || store_records_ages(store, &ages, err);
    for (size_t start = 0, count; ok && start < plan->count; start += count) {
        count = retention_group_size(plan, start);
        plan->suspects += mark_group(&ages, judgment, plan->verdicts + start, count);
    }
    free(ages.items);
    return ok;
}

bool retention_check_suspects(const struct retention_plan *plan, struct error *err)
{
    return plan->suspects == 0 ||
           fail(err, ERROR_FAILED,
                "%zu snapshots were stored lately in a burst, or long after their dates, and will "
                "push "
                "out older ones once min-age has passed; forget them if they are not yours",
                plan->suspects);
}
