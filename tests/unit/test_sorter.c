#include <stdlib.h>
#include <string.h>

#include "base/array.h"
#include "base/endian.h"
#include "base/sorter.h"
#include "tests/unit/support/support.h"

enum {
    RECORDS = 3000,
    LONG_VALUE = 40000,
};

/* A record follows from its number, which its value begins with. */
static struct sorter_record numbered_record(uint32_t number, uint8_t key[3], uint8_t *value)
{
    uint64_t seed = number;
    const size_t key_length = random_below(&seed, 4);
    const size_t value_length = number % 500 == 7 ? LONG_VALUE : 4 + random_below(&seed, 50);

    for (size_t i = 0; i < key_length; i++)
        key[i] = (uint8_t)(random_below(&seed, 4) * 85);
    random_fill(&seed, value, value_length);
    store_u32(value, number);
    return (struct sorter_record){{key, key_length}, {value, value_length}};
}

struct seen {
    size_t count;
    uint32_t number;
    uint8_t key[3];
    size_t key_length;
    uint8_t value[LONG_VALUE];
};

static bool check_record(void *context, const struct sorter_record *record, struct error *err)
{
    struct seen *seen = context;
    const uint32_t number = load_u32(record->value.data);
    const int order = sorter_compare_keys((struct span){seen->key, seen->key_length}, record->key);
    const struct sorter_record expected = numbered_record(number, seen->key, seen->value);

    if (seen->count > 0 && (order > 0 || (order == 0 && number <= seen->number)))
        return fail(err, ERROR_FAILED, "record %u is out of order", number);
    if (sorter_compare_keys(expected.key, record->key) != 0 ||
        sorter_compare_keys(expected.value, record->value) != 0)
        return fail(err, ERROR_FAILED, "record %u has changed", number);
    seen->count++;
    seen->number = number;
    seen->key_length = expected.key.length;
    return true;
}

static const size_t memories[] = {1, 5000, 100000, 1 << 30};

START_TEST(sorts_stably_in_any_memory)
{
    static struct seen seen;
    struct error err = {0};
    struct sorter *sorter;

    ASSERT_OK(sorter_new(memories[_i], &sorter, &err));
    for (uint32_t number = 0; number < RECORDS; number++) {
        const struct sorter_record record = numbered_record(number, seen.key, seen.value);
        ASSERT_OK(sorter_add(sorter, &record, &err));
    }
    for (int pass = 0; pass < 2; pass++) {
        seen.count = 0;
        ASSERT_OK(sorter_visit(sorter, check_record, &seen, &err));
        ck_assert_uint_eq(seen.count, RECORDS);
    }
    sorter_free(sorter);
}
END_TEST

START_TEST(orders_keys_as_unsigned_bytes)
{
    const uint8_t bytes[] = {0x7f, 0x80};

    ck_assert_int_lt(sorter_compare_keys((struct span){bytes, 1}, (struct span){bytes + 1, 1}), 0);
    ck_assert_int_gt(sorter_compare_keys((struct span){bytes, 2}, (struct span){bytes, 1}), 0);
    ck_assert_int_eq(sorter_compare_keys((struct span){0}, (struct span){bytes, 0}), 0);
}
END_TEST

START_TEST(names_a_scratch_directory_that_is_missing)
{
    const struct sorter_record record = {0};
    struct error err = {0};
    struct sorter *sorter;

    ck_assert(setenv("TMPDIR", "/no/such/directory", 1) == 0);
    ASSERT_OK(sorter_new(1, &sorter, &err));
    ck_assert(!sorter_add(sorter, &record, &err));
    ck_assert(strstr(err.message, "/no/such/directory"));
    sorter_free(sorter);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("sorter");
    TCase *tests = tcase_create("sorter");

    tcase_add_loop_test(tests, sorts_stably_in_any_memory, 0, COUNT_OF(memories));
    tcase_add_test(tests, orders_keys_as_unsigned_bytes);
    tcase_add_test(tests, names_a_scratch_directory_that_is_missing);
    suite_add_tcase(suite, tests);
    return suite;
}
