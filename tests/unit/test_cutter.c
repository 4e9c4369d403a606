#include "src/snapshot/cutter.h"

#include <stdlib.h>

#include "base/array.h"
#include "tests/unit/support/support.h"

enum {
    DATA_SIZE = 12 << 20,
    MAX_CUTS = DATA_SIZE / 4096 + 1
};

struct cuts {
    size_t count;
    size_t ends[MAX_CUTS];
};

static uint8_t data[DATA_SIZE];
static struct cuts small, large, other;

static void fill_random(uint64_t seed)
{
    random_fill(&seed, data, sizeof data);
}

static void make_text(size_t start, size_t end)
{
    for (size_t i = start; i < end; i++)
        data[i] = (uint8_t)('0' + data[i] % 64);
}

/* Stretches of random bytes, text and zeros, from a few bytes to 2 MiB long. */
static void fill_mixed(uint64_t seed)
{
    fill_random(seed);
    for (size_t at = 0, end, turn = 0; at < sizeof data; at = end, turn++) {
        end = at + 1 + random_below(&seed, (size_t)2048 << random_below(&seed, 11));
        if (turn % 2)
            make_text(at, MIN(end, sizeof data));
        if (turn % 6 == 5)
            memset(data + at, 0, MIN(end, sizeof data) - at);
    }
}

/*
 * Cuts the data from `start` on, as a reader would that gets `step` more bytes at a time. If that
 * is not all of them, it has also looked ahead from a place where no chunk begins.
 */
static void cut(bool joins, size_t start, size_t step, struct cuts *out)
{
    static uint64_t marks[DATA_SIZE / 64];
    struct error err = {0};
    struct chunker_params params;
    struct chunker *chunker = NULL;
    struct chunk_list list = {0};

    ASSERT_OK(chunker_params_choose(CHUNKER_RABIN, CHUNKER_DEFAULT_AVERAGE, 1, &params, &err));
    ck_assert(large_chunks_suit(&params));
    ASSERT_OK(chunker_new(&params, &chunker, &err));
    chunker_scan(chunker, data, sizeof data, marks);
    if (step < DATA_SIZE)
        chunker_look_ahead(chunker, data + 64 * step, sizeof data - 64 * step, marks + step);

    struct cutter cutter = {.rules = {.chunker = chunker, .joins = joins}};
    struct cut_range range = {data, marks, start, start, start};
    while (range.end < sizeof data) {
        range.fresh = range.end;
        range.end = MIN(range.end + step, sizeof data);
        ASSERT_OK(cutter_cut(&cutter, &range, range.end == sizeof data, &list, &err));
        ck_assert_uint_lt(range.end - range.start, LARGE_CHUNK_MAX_SIZE);
    }
    for (out->count = 0; out->count < list.count; out->count++) {
        ck_assert_uint_le(list.items[out->count].length, LARGE_CHUNK_MAX_SIZE);
        out->ends[out->count] = start += list.items[out->count].length;
    }
    ck_assert_uint_eq(start, sizeof data);
    free(list.items);
    chunker_free(chunker);
}

/* How many of the cuts `all` lacks. */
static size_t count_foreign(const struct cuts *cuts, const struct cuts *all)
{
    size_t foreign = 0;

    for (size_t i = 0, j = 0; i < cuts->count; i++) {
        while (all->ends[j] < cuts->ends[i])
            j++;
        foreign += all->ends[j] != cuts->ends[i];
    }
    return foreign;
}

/* These follow from the format's description alone. A change here breaks deduplication. */
START_TEST(known_cuts)
{
    static const char *const disabled_lists[] = {"", "avx512", "all"};
    static const size_t first_ends[] = {
        6769,    620957,  1257581, 1799225, 2013829, 2021550, 2028715, 2034501, 2044668, 2049168,
        2053742, 2060181, 2069183, 2084322, 2090532, 2096502, 2102047, 2110339, 2674387, 3639004};

    ck_assert_int_eq(setenv("DEDUPBAK_DISABLE", disabled_lists[_i], 1), 0);
    fill_random(1);
    make_text(2000000, 2040000);
    make_text(2080000, 2110000);
    cut(true, 0, DATA_SIZE, &large);
    for (size_t i = 0; i < COUNT_OF(first_ends); i++)
        ck_assert_uint_eq(large.ends[i], first_ends[i]);
}
END_TEST

START_TEST(large_cuts_are_small_ones_however_the_bytes_are_fed)
{
    fill_mixed((uint64_t)_i);
    cut(false, 0, DATA_SIZE, &small);
    cut(true, 0, DATA_SIZE, &large);
    cut(true, 0, 4999, &other);
    ck_assert_uint_lt(large.count, small.count - 100);
    ck_assert_uint_eq(count_foreign(&large, &small), 0);
    ck_assert_uint_eq(count_foreign(&large, &other) + count_foreign(&other, &large), 0);
}
END_TEST

START_TEST(what_can_be_compressed_keeps_its_small_cuts)
{
    fill_random(2);
    make_text(0, sizeof data);
    cut(false, 0, DATA_SIZE, &small);
    cut(true, 0, DATA_SIZE, &large);
    ck_assert_uint_eq(count_foreign(&small, &large), 0);
}
END_TEST

START_TEST(another_beginning_moves_only_the_cuts_near_it)
{
    uint64_t seed = 3;
    size_t moved = 0;

    fill_random(seed);
    cut(true, 0, DATA_SIZE, &large);
    ck_assert(large.count > DATA_SIZE / (800 * KIB) && large.count < DATA_SIZE / (400 * KIB));
    for (int round = 0; round < 10; round++) {
        cut(true, random_below(&seed, 4 * MIB), DATA_SIZE, &other);
        moved += count_foreign(&other, &large);
    }
    ck_assert_uint_lt(moved, 30);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("cutter");
    TCase *cases = tcase_create("all");

    tcase_add_loop_test(cases, known_cuts, 0, 3);
    tcase_add_loop_test(cases, large_cuts_are_small_ones_however_the_bytes_are_fed, 0, 4);
    tcase_add_test(cases, what_can_be_compressed_keeps_its_small_cuts);
    tcase_add_test(cases, another_beginning_moves_only_the_cuts_near_it);
    suite_add_tcase(suite, cases);
    return suite;
}
