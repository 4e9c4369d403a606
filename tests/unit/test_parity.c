#include <stdlib.h>

#include "base/array.h"
#include "store/format/parity.h"
#include "store/store.h"
#include "tests/unit/support/support.h"

struct fixture {
    struct buffer original;
    struct buffer container;
    struct buffer parity;
};

static void set_up(struct fixture *fixture, size_t sectors, uint32_t per_mille, uint64_t *seed)
{
    struct error err = {0};

    *fixture = (struct fixture){0};
    random_fill(seed, buffer_extend(&fixture->original, sectors * SECTOR_SIZE),
                sectors * SECTOR_SIZE);
    buffer_put(&fixture->container, fixture->original.data, fixture->original.length);
    ASSERT_OK(parity_encode(buffer_span(&fixture->original), per_mille, &fixture->parity, &err));
    ck_assert_uint_eq(fixture->parity.length, parity_size(fixture->original.length, per_mille));
}

static void tear_down(struct fixture *fixture)
{
    buffer_free(&fixture->original);
    buffer_free(&fixture->container);
    buffer_free(&fixture->parity);
}

static void assert_mends(struct fixture *fixture)
{
    struct error err = {0};
    struct parity_outcome outcome;

    ASSERT_OK(parity_mend(buffer_span(&fixture->parity), &fixture->container, &outcome, &err));
    ck_assert_uint_gt(outcome.damaged_sectors, 0);
    ck_assert_uint_eq(outcome.mended_sectors, outcome.damaged_sectors);
    ck_assert_uint_eq(fixture->container.length, fixture->original.length);
    ck_assert(memcmp(fixture->container.data, fixture->original.data, fixture->original.length) ==
              0);
}

/* Around the sizes at which a group is added, and a full container. */
static const size_t sizes[] = {16, 32, 96, 112, 240, 256, 496, 1008, 4096};

START_TEST(a_sector_or_a_burst_of_one_percent_is_mended_anywhere)
{
    uint64_t seed = (uint64_t)_i;
    struct fixture fixture;

    set_up(&fixture, sizes[_i], STORE_DEFAULT_PARITY, &seed);

    const size_t size = fixture.original.length;
    const size_t burst = MAX(size / 100, SECTOR_SIZE);
    const size_t starts[] = {0, 1, SECTOR_SIZE - 1, random_below(&seed, size - burst),
                             size - burst};
    for (size_t i = 0; i < COUNT_OF(starts); i++) {
        random_fill(&seed, fixture.container.data + starts[i], burst);
        assert_mends(&fixture);
    }
    fixture.container.length -= burst;
    assert_mends(&fixture);
    tear_down(&fixture);
}
END_TEST

START_TEST(a_full_container_pays_about_what_was_asked)
{
    const double share = (double)parity_size(16 * MIB, STORE_DEFAULT_PARITY) / (16 * MIB);

    ck_assert_double_ge(share, 0.020);
    ck_assert_double_le(share, 0.023);
    ck_assert_uint_eq(parity_size(16 * MIB, 0), 0);
}
END_TEST

START_TEST(the_most_parity_mends_half)
{
    uint64_t seed = 1;
    struct fixture fixture;

    set_up(&fixture, 336, STORE_MAX_PARITY, &seed);
    memset(fixture.container.data + 8 * SECTOR_SIZE, 0, 168 * SECTOR_SIZE);
    assert_mends(&fixture);
    tear_down(&fixture);
}
END_TEST

START_TEST(damaged_parity_still_serves)
{
    uint64_t seed = 2;
    struct fixture fixture;

    set_up(&fixture, 256, STORE_DEFAULT_PARITY, &seed);
    memset(fixture.parity.data + (_i ? fixture.parity.length - SECTOR_SIZE : 0), 0, SECTOR_SIZE);
    fixture.container.data[5] ^= 1;
    fixture.container.data[255 * SECTOR_SIZE] ^= 1;
    assert_mends(&fixture);
    tear_down(&fixture);
}
END_TEST

START_TEST(too_much_damage_is_told_and_not_made_worse)
{
    uint64_t seed = 3;
    struct error err = {0};
    struct parity_outcome outcome;
    struct fixture fixture;

    set_up(&fixture, 16, STORE_DEFAULT_PARITY, &seed);
    memset(fixture.container.data, 0, 3 * SECTOR_SIZE);
    ASSERT_OK(parity_mend(buffer_span(&fixture.parity), &fixture.container, &outcome, &err));
    ck_assert_uint_eq(outcome.damaged_sectors, 3);
    ck_assert_uint_eq(outcome.mended_sectors, 0);
    ck_assert(memcmp(fixture.container.data + 3 * SECTOR_SIZE,
                     fixture.original.data + 3 * SECTOR_SIZE, 13 * SECTOR_SIZE) == 0);
    tear_down(&fixture);
}
END_TEST

START_TEST(parity_that_is_cut_short_anywhere_in_its_description_is_refused)
{
    struct fixture fixture;
    struct parity_outcome outcome;
    struct error err = {0};
    uint64_t seed = 7;

    set_up(&fixture, 16, STORE_DEFAULT_PARITY, &seed);
    for (size_t length = 0; length < 64; length++)
        ASSERT_FAILS(parity_mend((struct span){fixture.parity.data, length}, &fixture.container,
                                 &outcome, &err),
                     ERROR_DAMAGED);
    ASSERT_FAILS(parity_encode((struct span){fixture.original.data, SECTOR_SIZE + 1},
                               STORE_DEFAULT_PARITY, &fixture.parity, &err),
                 ERROR_DAMAGED);
    tear_down(&fixture);
}
END_TEST

START_TEST(the_parity_of_another_container_is_refused)
{
    uint64_t seed = 4;
    struct error err = {0};
    struct parity_outcome outcome;
    struct fixture small;
    struct fixture large;

    set_up(&small, 16, STORE_DEFAULT_PARITY, &seed);
    set_up(&large, 32, STORE_DEFAULT_PARITY, &seed);
    ASSERT_FAILS(parity_mend(buffer_span(&small.parity), &large.container, &outcome, &err),
                 ERROR_DAMAGED);
    ck_assert_uint_eq(large.container.length, large.original.length);
    tear_down(&small);
    tear_down(&large);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("parity");
    TCase *tests = tcase_create("parity");

    tcase_add_loop_test(tests, a_sector_or_a_burst_of_one_percent_is_mended_anywhere, 0,
                        (int)COUNT_OF(sizes));
    tcase_add_test(tests, a_full_container_pays_about_what_was_asked);
    tcase_add_test(tests, the_most_parity_mends_half);
    tcase_add_loop_test(tests, damaged_parity_still_serves, 0, 2);
    tcase_add_test(tests, too_much_damage_is_told_and_not_made_worse);
    tcase_add_test(tests, parity_that_is_cut_short_anywhere_in_its_description_is_refused);
    tcase_add_test(tests, the_parity_of_another_container_is_refused);
    suite_add_tcase(suite, tests);
    return suite;
}
