#include <stdlib.h>
#include <time.h>

#include "base/array.h"
#include "base/time_text.h"
#include "tests/unit/support/support.h"

/* Central European Time, spelled out so that no zone files are needed. */
static void use_zone_with_summer_time(void)
{
    ck_assert(setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3", 1) == 0);
    tzset();
}

static const struct {
    const char *text;
    const char *first;
    const char *last;
} ranges[] = {
    {"2024-02-29", "2024-02-28T23:00:00Z", "2024-02-29T22:59:59.999999999Z"},
    {"2024-03-31", "2024-03-30T23:00:00Z", "2024-03-31T21:59:59.999999999Z"},
    {"2024-07-01 12:30", "2024-07-01T10:30:00Z", "2024-07-01T10:30:59.999999999Z"},
    {"2024-07-01T12:30:05Z", "2024-07-01T12:30:05Z", "2024-07-01T12:30:05.999999999Z"},
    {"2024-07-01T12:30:05.25-0130", "2024-07-01T14:00:05.250000000Z",
     "2024-07-01T14:00:05.259999999Z"},
    {"2024-07-01T00:00+05:45", "2024-06-30T18:15:00Z", "2024-06-30T18:15:59.999999999Z"},
    {"1969-12-31T23:59:59,1234567891+00", "1969-12-31T23:59:59.123456789Z",
     "1969-12-31T23:59:59.123456789Z"},
};

START_TEST(a_text_stands_for_a_range)
{
    struct error err = {0};
    struct time_range range;

    ASSERT_OK(time_parse(ranges[_i].text, &range, &err));

    const struct time_text first = time_text_iso(range.first);
    const struct time_text last = time_text_iso(range.last);
    ck_assert_str_eq(first.text, ranges[_i].first);
    ck_assert_str_eq(last.text, ranges[_i].last);
}
END_TEST

static const char *const refused[] = {
    "",
    "2024",
    "2024-1-1",
    "2023-02-29",
    "2024-00-10",
    "2024-01-00",
    "2024-13-01",
    "2024-01-01T",
    "2024-01-01Z",
    "2024-01-01T24:00",
    "2024-01-01T10",
    "2024-01-01T10:00:60",
    "2024-01-01T10:00:00.",
    "2024-01-01T10:00+1",
    "2024-01-01T10:00+01:",
    "2024-01-01T10:00Zx",
    "2024-03-31T02:30",
};

START_TEST(refuses_what_is_no_time)
{
    struct error err = {0};
    struct time_range range;

    ASSERT_FAILS(time_parse(refused[_i], &range, &err), ERROR_USAGE);
}
END_TEST

static const struct {
    int64_t seconds;
    const char *text;
} local_times[] = {
    {0, "1970-01-01 01:00:00"},           {1719829805, "2024-07-01 12:30:05"},
    {300000000000, "@300000000000"},      {INT64_MAX, "@9223372036854775807"},
    {INT64_MIN, "@-9223372036854775808"},
};

START_TEST(prints_a_local_time_or_a_number)
{
    const struct time_text printed = time_text_local(local_times[_i].seconds);

    ck_assert_str_eq(printed.text, local_times[_i].text);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("time_text");
    TCase *tests = tcase_create("time_text");

    tcase_add_checked_fixture(tests, use_zone_with_summer_time, NULL);
    tcase_add_loop_test(tests, a_text_stands_for_a_range, 0, COUNT_OF(ranges));
    tcase_add_loop_test(tests, refuses_what_is_no_time, 0, COUNT_OF(refused));
    tcase_add_loop_test(tests, prints_a_local_time_or_a_number, 0, COUNT_OF(local_times));
    suite_add_tcase(suite, tests);
    return suite;
}
