#include "base/pipeline.h"

#include <sched.h>
#include <stdatomic.h>

#include "tests/unit/support/support.h"

enum {
    BATCHES = 300,
    MAX_LANES = 5,
    MAX_THREADS = 3,
    NEVER = -1,
};

struct run {
    int filled;
    atomic_int worked;
    int ordered[2];
    int failing_step; /* 0 for the fill, else the stage from 1 */
};

struct lane {
    struct run *run;
    int batch;
};

static bool step(const struct lane *lane, int number, struct error *err)
{
    return lane->run->failing_step != number || lane->batch != BATCHES / 2 ||
           fail(err, ERROR_SOURCE, "step %d", number);
}

static bool fill(void *argument, bool *is_last, struct error *err)
{
    struct lane *lane = argument;

    lane->batch = lane->run->filled++;
    *is_last = lane->run->filled == BATCHES;
    return step(lane, 0, err);
}

static bool work(void *argument, struct error *err)
{
    const struct lane *lane = argument;

    if (lane->batch % 7 == 0)
        sched_yield();
    lane->run->worked++;
    return step(lane, 1, err);
}

static bool count_first(void *argument, struct error *err)
{
    const struct lane *lane = argument;

    return (lane->run->ordered[0]++ == lane->batch || fail(err, ERROR_FAILED, "out of order")) &&
           step(lane, 2, err);
}

static bool count_second(void *argument, struct error *err)
{
    const struct lane *lane = argument;

    return lane->run->ordered[1]++ == lane->batch || fail(err, ERROR_FAILED, "out of order");
}

static bool run_lanes(struct run *run, unsigned count, unsigned threads, struct error *err)
{
    struct lane lanes[MAX_LANES];
    const struct pipeline_options options = {
        lanes, sizeof *lanes,
        count, threads,
        fill,  {{work, false}, {count_first, true}, {work, false}, {count_second, true}}};
    struct pipeline *pipeline;

    for (unsigned i = 0; i < count; i++)
        lanes[i].run = run;
    return pipeline_start(&options, &pipeline, err) && pipeline_finish(pipeline, err);
}

START_TEST(every_batch_passes_the_ordered_stages_in_order)
{
    struct run run = {.failing_step = NEVER};
    struct error err = {0};

    ASSERT_OK(run_lanes(&run, 1 + (unsigned)_i % MAX_LANES, 1 + (unsigned)_i / MAX_LANES, &err));
    ck_assert_int_eq(run.worked, 2 * BATCHES);
    ck_assert_int_eq(run.ordered[1], BATCHES);
}
END_TEST

START_TEST(a_failure_stops_all_that_follows)
{
    struct run run = {.failing_step = _i};
    struct error err = {0};

    ASSERT_FAILS(run_lanes(&run, MAX_LANES, MAX_THREADS, &err), ERROR_SOURCE);
    ck_assert_int_le(run.ordered[1], BATCHES / 2);
    ck_assert_int_le(run.filled, BATCHES / 2 + MAX_LANES);
}
END_TEST

/* The first batch goes on only once the other lanes are full, which takes a second thread. */
static bool hold_first(void *argument, struct error *err)
{
    const struct lane *lane = argument;

    while (lane->batch == 0 && lane->run->worked < MAX_LANES - 1)
        sched_yield();
    return work(argument, err);
}

START_TEST(a_slow_batch_holds_up_no_other_thread)
{
    struct run run = {.failing_step = NEVER};
    struct lane lanes[MAX_LANES];
    const struct pipeline_options options = {
        lanes, sizeof *lanes, MAX_LANES, 2, fill, {{hold_first, false}, {count_first, true}}};
    struct pipeline *pipeline;
    struct error err = {0};

    for (unsigned i = 0; i < MAX_LANES; i++)
        lanes[i].run = &run;
    ASSERT_OK(pipeline_start(&options, &pipeline, &err) && pipeline_finish(pipeline, &err));
    ck_assert_int_eq(run.ordered[0], BATCHES);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("pipeline");
    TCase *cases = tcase_create("all");

    tcase_add_loop_test(cases, every_batch_passes_the_ordered_stages_in_order, 0,
                        MAX_LANES * MAX_THREADS);
    tcase_add_loop_test(cases, a_failure_stops_all_that_follows, 0, 3);
    tcase_add_test(cases, a_slow_batch_holds_up_no_other_thread);
    suite_add_tcase(suite, cases);
    return suite;
}
