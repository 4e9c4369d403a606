#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "base/time_text.h"
#include "src/jobs/state/health.h"
#include "tests/unit/support/support.h"

static void use_central_european_time(void)
{
    ck_assert_int_eq(setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3", 1), 0);
    tzset();
}

static int64_t at(const char *text)
{
    struct time_range range;
    struct error err = {0};

    ASSERT_OK(time_parse(text, &range, &err));
    return range.first.seconds;
}

static struct job job_with(const char *text)
{
    struct job job = {.name = "home"};
    struct error err = {0};

    ASSERT_OK(!strpbrk(text, "*@") ? timetable_parse_every(text, &job.timetable, &err)
                                   : timetable_parse_cron(text, &job.timetable, &err));
    return job;
}

static const struct {
    const char *timetable;
    const char *after;
    const char *next;
} successions[] = {
    {"* * * * *", "2024-05-17 10:00:00", "2024-05-17 10:01"},
    {"*/20 9-17 * * mon-FRI", "2024-05-17 17:40", "2024-05-20 09:00"},
    {"0 0 13 * 5", "2024-05-11 00:00", "2024-05-13 00:00"},
    {"0 0 */2 * 7", "2024-05-06 00:00", "2024-05-19 00:00"},
    {"5,10 0 29 feb *", "2024-02-29 00:10", "2028-02-29 00:05"},
    {"0 0 * * 1", "2024-03-31 00:30", "2024-04-01 00:00"},
    {"@weekly", "2024-05-17 10:00", "2024-05-19 00:00"},
    {"hourly", "2024-10-27 02:30+02", "2024-10-27 02:00+01"},
    {"daily", "2024-10-27 00:10", "2024-10-28 00:00"},
    {"weekly", "2024-12-29 23:59", "2024-12-30 00:00"},
    {"monthly", "2024-01-31 12:00", "2024-02-01 00:00"},
    {"6h", "2024-05-17 21:17", "2024-05-18 03:00"},
    {"24h", "2024-05-17 21:17", "2024-05-18 00:00"},
    {"2 weeks", "2024-05-17 21:17", "2024-05-27 00:00"},
    {"3mo", "2024-01-31 12:00", "2024-04-01 00:00"},
    {"0 22-2 * * *", "2024-05-17 23:00", "2024-05-18 00:00"},
};

START_TEST(finds_the_next_time)
{
    const struct job job = job_with(successions[_i].timetable);

    ck_assert_int_eq(timetable_next(&job.timetable, at(successions[_i].after)),
                     at(successions[_i].next));
}
END_TEST

static const char *const respelled[][2] = {
    {"0 22-2 * * sat-sun", "0 0-2,22-23 * * 0,6"},
    {"5/15 * * nov-feb/2 Monday", "5,20,35,50 * * 1,11 1"},
    {"*/20  9-17 * * mon-fri", "*/20  9-17 * * mon-fri"},
    {"Day", "daily"},
    {"48h", "2 days"},
    {"31d", "31 days"},
};

START_TEST(spells_times_so_that_any_cron_takes_them)
{
    const struct job job = job_with(respelled[_i][0]);

    ck_assert_str_eq(job.timetable.text, respelled[_i][1]);
}
END_TEST

static const char *const malformed[] = {
    "",          "* * * *",        "* * * * * id", "60 * * * *",
    "* * 0 * *", "*/0 * * * *",    "1,, * * * *",  "0 0 30 2 *",
    "@reboot",   "* * * * *\n* *", "5/ * * * *",   "* * * * mondays",
};

START_TEST(refuses_what_cron_would_not_run)
{
    struct timetable timetable;
    struct error err = {0};

    ASSERT_FAILS(timetable_parse_cron(malformed[_i], &timetable, &err), ERROR_USAGE);
}
END_TEST

START_TEST(is_due_once_a_period_and_after_a_wrong_clock)
{
    const struct job job = job_with("daily");
    const struct job_state state = {.saved = at("2024-05-17 09:17")};

    ck_assert(job_is_due(&job, &(struct job_state){0}, state.saved));
    ck_assert(!job_is_due(&job, &state, at("2024-05-17 23:59")));
    ck_assert(job_is_due(&job, &state, at("2024-05-18 00:00")));
    ck_assert(job_is_due(&job, &state, at("2023-05-17 09:17")));
}
END_TEST

static const struct {
    const char *timetable;
    const char *still_fine;
    const char *overdue;
} deadlines[] = {
    {"hourly", "2024-05-17 12:00", "2024-05-17 12:01"},
    {"daily", "2024-05-19 01:00", "2024-05-19 01:01"},
    {"weekly", "2024-05-21 01:00", "2024-05-21 01:01"},
    {"0 9 * * 1-5", "2024-05-21 10:00", "2024-05-21 10:01"},
};

START_TEST(is_overdue_after_a_missed_run)
{
    const struct job job = job_with(deadlines[_i].timetable);
    struct job_facts facts = {
        .state = {.succeeded = at("2024-05-17 09:17"), .outcome = OUTCOME_OK},
        .now = at(deadlines[_i].still_fine),
    };

    ck_assert_int_eq(job_condition(&job, &facts), CONDITION_OK);
    facts.now = at(deadlines[_i].overdue);
    ck_assert_int_eq(job_condition(&job, &facts), CONDITION_OVERDUE);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("timetable");
    TCase *all = tcase_create("all");

    tcase_add_checked_fixture(all, use_central_european_time, NULL);
    tcase_add_loop_test(all, finds_the_next_time, 0, COUNT_OF(successions));
    tcase_add_loop_test(all, refuses_what_cron_would_not_run, 0, COUNT_OF(malformed));
    tcase_add_loop_test(all, spells_times_so_that_any_cron_takes_them, 0, COUNT_OF(respelled));
    tcase_add_test(all, is_due_once_a_period_and_after_a_wrong_clock);
    tcase_add_loop_test(all, is_overdue_after_a_missed_run, 0, COUNT_OF(deadlines));
    suite_add_tcase(suite, all);
    return suite;
}
