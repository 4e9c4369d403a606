/*
 * Several machines under one host name may be rivals, which must not evict each other, or one
 * machine that was installed anew, or containers that each last for one backup.
 */
#include <stdlib.h>

#include "src/retention/calendar.h"
#include "src/retention/rules.h"

enum {
    RETIREMENT_SECONDS = 30 * SECONDS_PER_DAY,
    /* One newcomer may be a second machine; a row of them is a habit. */
    SUCCESSORS_OF_A_CONTAINER = 2,
};

struct machine {
    struct candidate *candidates;
    size_t count;
};

static const struct snapshot *first_of(const struct machine *machine)
{
    return machine->candidates[0].verdict->snapshot;
}

static const struct snapshot *last_of(const struct machine *machine)
{
    return machine->candidates[machine->count - 1].verdict->snapshot;
}

static int64_t arrival_of(const struct machine *machine)
{
    const struct snapshot *first = first_of(machine);

    return first->arrival ? MIN(first->arrival, first->time.seconds) : first->time.seconds;
}

static int compare_by_machine(const void *left_item, const void *right_item)
{
    const struct verdict *left = ((const struct candidate *)left_item)->verdict;
    const struct verdict *right = ((const struct candidate *)right_item)->verdict;
    const int order = COMPARE(left->snapshot->machine, right->snapshot->machine);

    return order ? order : COMPARE(left, right);
}

static int compare_arrival(const void *left, const void *right)
{
    const int order = COMPARE(arrival_of(left), arrival_of(right));

    return order ? order : COMPARE(first_of(left), first_of(right));
}

/* Fills `sorted` with the candidates whose machine is known, and gives the number of machines. */
static size_t list_machines(const struct candidate *candidates, size_t count,
                            struct candidate *sorted, struct machine *machines)
{
    size_t known = 0;
    size_t found = 0;

    for (size_t i = 0; i < count; i++)
        if (candidates[i].verdict->snapshot->machine)
            sorted[known++] = candidates[i];
    array_sort(sorted, known, sizeof *sorted, compare_by_machine);
    for (size_t i = 0; i < known; i++) {
        if (i == 0 ||
            sorted[i].verdict->snapshot->machine != sorted[i - 1].verdict->snapshot->machine)
            machines[found++].candidates = &sorted[i];
        machines[found - 1].count++;
    }
    array_sort(machines, found, sizeof *machines, compare_arrival);
    return found;
}

/* A span of time that one leap of a clock cannot feign: it is measured between later snapshots. */
static bool was_long_ago(const struct machine *machine, const struct candidate *candidates,
                         size_t count)
{
    const struct snapshot *last = last_of(machine);

    return count > 1 && candidates[count - 2].verdict->snapshot > last &&
           (uint64_t)candidates[count - 2].time.seconds - (uint64_t)last->time.seconds >
               RETIREMENT_SECONDS;
}

/* It made one snapshot, and so did the next few of the `left` machines, of the same directory. */
static bool was_container(const struct machine *machine, size_t left, bool is_old)
{
    const uint64_t place = first_of(machine)->place;

    if (left <= SUCCESSORS_OF_A_CONTAINER)
        return false;
    for (size_t i = 0; i <= SUCCESSORS_OF_A_CONTAINER; i++)
        if (machine[i].count > 1 || first_of(&machine[i])->arrival ||
            !(is_old || (place && first_of(&machine[i])->place == place)))
            return false;
    return true;
}

/*
 * One that has long been followed by another, and never ran beside any, leaves its history to the
 * series. It may also have been another machine that died, so its last snapshot stays.
 */
static void judge_each(const struct judgment *judgment, const struct candidate *candidates,
                       size_t count, const struct machine *machines, size_t machine_count)
{
    const struct judgment alone = {judgment->policy, judgment->now, 1U << KEEP_MACHINE};
    const struct judgment last_only = {&(struct policy){0}, alone.now, alone.doubt};
    int64_t end_of_earlier = INT64_MIN;

    for (size_t i = 0; i < machine_count; i++) {
        const struct machine *machine = &machines[i];
        const bool is_old = was_long_ago(machine, candidates, count);
        const int64_t end = last_of(machine)->time.seconds;
        const bool is_succeeded = i + 1 < machine_count && end < arrival_of(machine + 1) &&
                                  end_of_earlier < arrival_of(machine);

        if (!was_container(machine, machine_count - i, is_old))
            rules_judge(is_old && is_succeeded ? &last_only : &alone, machine->candidates,
                        machine->count);
        end_of_earlier = MAX(end_of_earlier, end);
    }
}

bool machines_judge(const struct judgment *judgment, const struct candidate *candidates,
                    size_t count, struct error *err)
{
    struct candidate *sorted = calloc(count + 1, sizeof *sorted);
    struct machine *machines = calloc(count + 1, sizeof *machines);
    const bool ok = sorted && machines;
    const size_t machine_count = ok ? list_machines(candidates, count, sorted, machines) : 0;

    if (machine_count > 1)
        judge_each(judgment, candidates, count, machines, machine_count);
    free(machines);
    free(sorted);
    return ok || fail_memory(err);
}
