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
    {"2024-02", "2024-01-31T23:00:00Z", "2024-02-29T22:59:59.999999999Z"},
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

/* It is Sunday, 31 March 2024, 12:00 in the local zone. */
static const struct timestamp now = {1711879200, 0};

static const struct {
    const char *text;
    const char *meaning;
} spellings[] = {
    {"2024/3/1", "2024-03-01"},
    {"20240301", "2024-03-01"},
    {"1 Mar 2024", "2024-03-01"},
    {"01-MAR-2024", "2024-03-01"},
    {"March 1st, 2024", "2024-03-01"},
    {"1. March", "2024-03-01"},
    {"Sept 2", "2023-09-02"},
    {"25/03/2024", "2024-03-25"},
    {"3/25/2024", "2024-03-25"},
    {"5.5.2024", "2024-05-05"},
    {"20240301T101500Z", "2024-03-01T10:15:00Z"},
    {"2024-03-01_10:15:00", "2024-03-01T10:15:00"},
    {"Fri Mar  1 10:15:00 CET 2024", "2024-03-01T10:15:00"},
    {"Fri, 01 Mar 2024 10:15:00 -0500", "2024-03-01T15:15:00Z"},
    {"@1709287200", "2024-03-01T10:00:00Z"},
    {"today", "2024-03-31"},
    {"9:30", "2024-03-31T09:30"},
    {"Yesterday at 12 am", "2024-03-30T00:00"},
    {"yesterday 2:30pm", "2024-03-30T14:30"},
    {"last mon", "2024-03-25"},
    {"friday", "2024-03-29"},
    {"last Sunday", "2024-03-24"},
    {"last week", "2024-03-24"},
    {"40 days ago", "2024-02-20"},
    {"2w ago", "2024-03-17"},
    {"a month ago", "2024-02-29"},
    {"18 months ago", "2022-09-30"},
    {"2 years ago", "2022-03-31"},
    {"Feb 2024", "2024-02"},
    {"90 minutes ago", "2024-03-31T08:30:00.000000000Z"},
    {"now", "2024-03-31T10:00:00.000000000Z"},
};

START_TEST(a_spelling_means_the_same_as_iso)
{
    struct error err = {0};
    struct time_range typed, meant;

    ASSERT_OK(time_parse_at(spellings[_i].text, now, &typed, &err));
    ASSERT_OK(time_parse(spellings[_i].meaning, &meant, &err));
    ck_assert_msg(timestamp_compare(typed.first, meant.first) == 0 &&
                      timestamp_compare(typed.last, meant.last) == 0,
                  "%s is %s", spellings[_i].text, time_text_iso(typed.first).text);
}
END_TEST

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
    "1/2/24",
    "03/04/2024",
    "31/04/2024",
    "0/5/2024",
    "Mon 1 Mar 2024",
    "1 2 Mar",
    "Mar 2024 10:00",
    "Ma 1",
    "15",
    "13pm",
    "10:00 PST",
    "3 ago",
    "3m ago",
    "now 10:00",
    "yesterday 1 Mar",
    "last",
    "last 3d",
    "0000-03-01",
    "99999 years ago",
    "@",
    "@-1",
    "2024-01-011",
    "2024-01/01",
    "2024-01-01 2024-01-02",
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
    tcase_add_loop_test(tests, a_spelling_means_the_same_as_iso, 0, COUNT_OF(spellings));
    tcase_add_loop_test(tests, refuses_what_is_no_time, 0, COUNT_OF(refused));
    tcase_add_loop_test(tests, prints_a_local_time_or_a_number, 0, COUNT_OF(local_times));
    suite_add_tcase(suite, tests);
    return suite;
}
