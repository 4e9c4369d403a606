#include "base/array.h"
#include "base/units.h"
#include "tests/unit/support/support.h"

struct example {
    const char *text;
    uint64_t value;
};

START_TEST(sizes_are_parsed)
{
    static const struct example good[] = {
        {"0", 0},
        {"4096", 4096},
        {"12B", 12},
        {"4K", 4096},
        {"4k", 4096},
        {"10mb", 10 << 20},
        {"1.5GiB", 3 << 29},
        {".5M", 1 << 19},
        {"4Ki", 4096},
        {"1,5G", 3 << 29},
        {"3 Megabytes", 3 << 20},
        {"2 T", 2ULL << 40},
        {"18446744073709551615", UINT64_MAX},
    };
    static const char *const bad[] = {"",       "K",    "-1",    "+1",     " 1",
                                      "1.5",    "1.K",  "1e3",   "0x10",   "4KK",
                                      "1,500M", "2M/s", "2Mbit", "16384P", "18446744073709551616"};
    struct error err = {0};
    uint64_t value;

    for (size_t i = 0; i < COUNT_OF(good); i++) {
        ASSERT_OK(size_parse(good[i].text, &value, &err));
        ck_assert_uint_eq(value, good[i].value);
    }
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        ASSERT_FAILS(size_parse(bad[i], &value, &err), ERROR_USAGE);
}
END_TEST

START_TEST(durations_are_parsed)
{
    static const struct example good[] = {
        {"0", 0},
        {"90", 90},
        {"6m", 360},
        {"6min", 360},
        {"1.5h", 5400},
        {"1h30m", 5400},
        {"2 days 1s", 172801},
        {"2w", 1209600},
        {"1mo", 2678400},
        {"1y1mo", 34300800},
        {"2W", 1209600},
        {"2 Hrs", 7200},
        {"1 day, 1 hour and 1 sec", 90001},
        {"1,5h", 5400},
        {"P1M", 2678400},
        {"P1DT1M", 86460},
    };
    static const char *const bad[] = {"",
                                      "d",
                                      "1h30",
                                      "6M",
                                      "P",
                                      "P1",
                                      "PT",
                                      "1,000s",
                                      "-1s",
                                      "1.5",
                                      "1x",
                                      "99999999999999y",
                                      "18446744073709551615"};
    struct error err = {0};
    uint64_t value;

    for (size_t i = 0; i < COUNT_OF(good); i++) {
        ASSERT_OK(duration_parse(good[i].text, &value, &err));
        ck_assert_uint_eq(value, good[i].value);
    }
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        ASSERT_FAILS(duration_parse(bad[i], &value, &err), ERROR_USAGE);
}
END_TEST

START_TEST(rates_are_parsed)
{
    static const struct example good[] = {
        {"10mb", 10 << 20},    {"2M/s", 2 << 20},    {"2 MiB/sec", 2 << 20}, {"2MBps", 2 << 20},
        {"16Mbit/s", 2000000}, {"16 Mbps", 2000000}, {"100/s", 100},
    };
    static const char *const bad[] = {"", "/s", "2Mb/s", "2M/h", "7bit/s", "2M/s /sec"};
    struct error err = {0};
    uint64_t value;

    for (size_t i = 0; i < COUNT_OF(good); i++) {
        ASSERT_OK(rate_parse(good[i].text, &value, &err));
        ck_assert_uint_eq(value, good[i].value);
    }
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        ASSERT_FAILS(rate_parse(bad[i], &value, &err), ERROR_USAGE);
}
END_TEST

START_TEST(counts_and_percentages_are_parsed)
{
    static const char *const bad[] = {"", "%", "-1", "100.1", "nan", "5%%", "1e1", "5 "};
    struct error err = {0};
    uint64_t count;
    double percent;

    ASSERT_OK(count_parse("007", &count, &err));
    ck_assert_uint_eq(count, 7);
    ASSERT_OK(percent_parse("2.5%", &percent, &err));
    ck_assert_double_eq(percent, 2.5);
    ASSERT_OK(percent_parse("100", &percent, &err));
    ck_assert_double_eq(percent, 100);
    for (size_t i = 0; i < COUNT_OF(bad); i++) {
        ASSERT_FAILS(count_parse(bad[i], &count, &err), ERROR_USAGE);
        ASSERT_FAILS(percent_parse(bad[i], &percent, &err), ERROR_USAGE);
    }
}
END_TEST

static void assert_text(struct unit_text actual, const char *expected)
{
    ck_assert_str_eq(actual.text, expected);
}

START_TEST(texts_round_at_their_edges)
{
    assert_text(count_text(999), "999");
    assert_text(count_text(UINT64_MAX), "18,446,744,073,709,551,615");
    assert_text(size_text(1023), "1023 B");
    assert_text(size_text(1536), "1.50 KiB");
    assert_text(size_text(10239), "10.0 KiB");
    assert_text(size_text(MIB - 1), "1.00 MiB");
    assert_text(size_text(UINT64_MAX), "16.0 EiB");
    assert_text(duration_text(-1), "0s");
    assert_text(duration_text(0.42), "0.4s");
    assert_text(duration_text(59.6), "1m 00s");
    assert_text(duration_text(7500), "2h 05m");
    assert_text(duration_text(273600), "3d 4h");
    assert_text(percent_text(0), "0%");
    assert_text(percent_text(0.0123), "0.012%");
    assert_text(percent_text(42.51), "42.5%");
    assert_text(percent_text(99.99), "99.9%");
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("units");
    TCase *cases = tcase_create("units");

    tcase_add_test(cases, sizes_are_parsed);
    tcase_add_test(cases, durations_are_parsed);
    tcase_add_test(cases, rates_are_parsed);
    tcase_add_test(cases, counts_and_percentages_are_parsed);
    tcase_add_test(cases, texts_round_at_their_edges);
    suite_add_tcase(suite, cases);
    return suite;
}
