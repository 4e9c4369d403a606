/* The claims for the dynamic Bloom filter array. */
#include <inttypes.h>
#include <math.h>

#include "bench/digests/support.h"
#include "filters/dba/dba.h"
#include "filters/dba/rebuild.h"

enum {
    FIRST_MEMBERS = 64,
    LAST_MEMBERS = 160,
    MEMBERS_A_SAMPLE = 16,
    GROWTH = 3,
    TIMED_QUERIES = 1 << 16,
    SEGMENTS = 20, /* for 64 members at 2^-14 */
    TIGHTER_SEGMENTS = 22,
    REBUILT_MEMBERS = 16,
};

struct array {
    struct digest *digest;
    uint64_t capacity;
    uint64_t keys;
    bool is_controlled;
};

static struct array array_new(uint64_t capacity, unsigned width, unsigned most_members,
                              int rate_log)
{
    const struct dba_shape shape = {capacity, FIRST_MEMBERS, most_members, GROWTH, width};
    struct array array = {.capacity = capacity, .is_controlled = most_members != 0};

    MUST(dba_new(&shape, exp2(rate_log), &array.digest, &bench_error));
    return array;
}

static void grow_to(struct array *array, unsigned members)
{
    const struct digest_source source = source_of(&array->keys);

    while (array->keys < members * array->capacity) {
        (void)apply(array->digest, INSERT, array->keys, KEYS_A_PART);
        array->keys += KEYS_A_PART;
        if (array->is_controlled && digest_wants_rebuild(array->digest))
            MUST(digest_mend(array->digest, &source, &bench_error));
    }
}

static void sample_rate(const struct array *array, const char *control, unsigned members)
{
    const uint64_t probes = 4 * array->capacity;
    const uint64_t first = ABSENT_KEYS + members * probes;

    report("control control=%s members=%u probes=%" PRIu64 " positives=%" PRIu64 " expected=%g",
           control, members, probes, apply(array->digest, QUERY, first, probes).maybes,
           digest_figures(array->digest).expected_fpr);
}

static void sample_speed(const struct array *array, unsigned width, int rate_log, unsigned members)
{
    const double absent = apply(array->digest, QUERY, ABSENT_KEYS, TIMED_QUERIES).seconds;
    double present = 0;

    for (uint64_t member = 0; member < members; member++)
        present +=
            apply(array->digest, QUERY, member * array->capacity, TIMED_QUERIES / members).seconds;
    report("groups width=%u rate_log=%d members=%u absent=%.0f present=%.0f", width, rate_log,
           members, TIMED_QUERIES / absent, (TIMED_QUERIES - TIMED_QUERIES % members) / present);
}

/* With no control, as in the paper. One of these also shows what then becomes of the rate. */
static void measure_groups(uint64_t capacity, unsigned width, int rate_log)
{
    struct array array = array_new(capacity, width, 0, rate_log);

    for (unsigned members = MEMBERS_A_SAMPLE; members <= LAST_MEMBERS;
         members += MEMBERS_A_SAMPLE) {
        grow_to(&array, members);
        sample_speed(&array, width, rate_log, members);
        if (width == DBA_MAX_WIDTH && rate_log == -14)
            sample_rate(&array, "none", members);
    }
    digest_free(array.digest);
}

static void measure_control(uint64_t capacity, const char *control, unsigned most_members)
{
    struct array array = array_new(capacity, 32, most_members, -14);

    for (unsigned members = MEMBERS_A_SAMPLE; members <= LAST_MEMBERS;
         members += MEMBERS_A_SAMPLE) {
        grow_to(&array, members);
        sample_rate(&array, control, members);
    }
    digest_free(array.digest);
}

/* As in the paper, where each member's keys can be read apart from the others'. */
static double fill_known_members(struct dba_group *group, unsigned first_segment)
{
    const uint64_t capacity = group->form.capacity;
    const double start = cpu_seconds();
    uint64_t keys[DBA_BATCH];
    uint64_t members[DBA_BATCH];

    for (uint64_t first = 0; first < group->count * capacity; first += DBA_BATCH) {
        for (size_t i = 0; i < DBA_BATCH; i++) {
            keys[i] = key_number(first + i);
            members[i] = UINT64_C(1) << first / capacity;
        }
        dba_group_set(group, first_segment, keys, DBA_BATCH, members);
    }
    for (unsigned i = 0; i < group->count; i++)
        group->members[i] = (struct dba_member){.keys = capacity, .parts = {0, UINT32_MAX}};
    return cpu_seconds() - start;
}

static void measure_tightening(uint64_t capacity)
{
    struct dba_group group = {.form = {capacity, TIGHTER_SEGMENTS}};
    uint64_t keys = REBUILT_MEMBERS * capacity;
    const struct digest_source source = source_of(&keys);

    MUST(dba_group_widen(&group, REBUILT_MEMBERS, &bench_error));
    const double whole = fill_known_members(&group, 0);
    MUST(dba_group_add_segments(&group, SEGMENTS, &bench_error) &&
         dba_group_add_segments(&group, TIGHTER_SEGMENTS, &bench_error));
    report("tightening members=known added=%.0f rebuilt=%.0f",
           (double)keys / fill_known_members(&group, SEGMENTS), (double)keys / whole);

    MUST(dba_group_add_segments(&group, SEGMENTS, &bench_error));
    const double start = cpu_seconds();
    MUST(dba_group_tighten(&group, TIGHTER_SEGMENTS, &source, &bench_error));
    const double tightened = cpu_seconds();
    MUST(dba_group_rebuild(&group, group.form, &source, &bench_error));
    report("tightening members=found added=%.0f rebuilt=%.0f", (double)keys / (tightened - start),
           (double)keys / (cpu_seconds() - tightened));
    dba_group_free(&group);
}

void measure_dba_claims(const struct settings *settings)
{
    const uint64_t capacity = settings->is_full ? 1 << 19 : 1 << 13;

    for (int rate_log = -14; rate_log <= -7; rate_log += 7) {
        measure_groups(capacity, 1, rate_log);
        measure_groups(capacity, DBA_MAX_WIDTH, rate_log);
    }
    measure_control(capacity, "larger", FIRST_MEMBERS);
    measure_control(capacity, "tighter", GROWTH * FIRST_MEMBERS);
    measure_tightening(capacity);
}
