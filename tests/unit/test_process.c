#include <signal.h>
#include <string.h>
#include <unistd.h>

#include "base/array.h"
#include "base/file.h"
#include "base/process.h"
#include "tests/unit/support/support.h"

static bool run_shell(const char *command, struct process_exchange *exchange, struct error *err)
{
    const struct process_options options = {
        .arguments = PROCESS_SHELL(command),
        .input = PROCESS_PIPE,
        .output = PROCESS_PIPE,
        .errors = PROCESS_PIPE,
    };

    return process_run(&options, exchange, err);
}

static void exchange_free(struct process_exchange *exchange)
{
    buffer_free(&exchange->output);
    buffer_free(&exchange->errors);
}

START_TEST(serves_pipes_that_would_each_fill)
{
    static uint8_t input[1 << 20];
    struct process_exchange exchange = {.input = {input, sizeof input}, .max_output = sizeof input};
    struct error err = {0};
    uint64_t seed = 1;

    random_fill(&seed, input, sizeof input);
    ASSERT_OK(run_shell("head -c 200000 /dev/zero >&2; cat", &exchange, &err));
    ck_assert_uint_eq(exchange.output.length, sizeof input);
    ck_assert_mem_eq(exchange.output.data, input, sizeof input);
    ck_assert_uint_eq(exchange.errors.length, 4 * KIB);
    ASSERT_OK(run_shell("true", &exchange, &err));
    ASSERT_FAILS(run_shell("cat; echo more", &exchange, &err), ERROR_FAILED);
    exchange_free(&exchange);
}
END_TEST

START_TEST(reports_how_a_child_ended)
{
    const struct process_options absent = {.arguments = (const char *const[]){"/no/such", NULL}};
    struct process_exchange exchange = {0};
    struct error err = {0};

    ASSERT_FAILS(run_shell("exit 7", &exchange, &err), ERROR_FAILED);
    ck_assert_int_eq(exchange.status, 7);
    ck_assert(signal(SIGPIPE, SIG_IGN) != SIG_ERR);
    ASSERT_FAILS(run_shell("kill -PIPE $$", &exchange, &err), ERROR_FAILED);
    ck_assert_int_eq(exchange.status, 128 + SIGPIPE);
    ASSERT_FAILS(process_run(&absent, &exchange, &err), ERROR_ABSENT);
    ck_assert_int_eq(exchange.status, -1);
    exchange_free(&exchange);
}
END_TEST

START_TEST(works_with_standard_streams_closed)
{
    struct process_exchange exchange = {.input = {(const uint8_t *)"hi", 2}, .max_output = 2};
    struct error err = {0};

    ck_assert(close(STDIN_FILENO) == 0 && close(STDOUT_FILENO) == 0);
    ASSERT_OK(run_shell("cat", &exchange, &err));
    ck_assert_pstr_eq(buffer_text(&exchange.output), "hi");
    exchange_free(&exchange);
}
END_TEST

START_TEST(stops_a_child)
{
    const struct process_options options = {.arguments = PROCESS_SHELL("exec sleep 1000")};
    struct process process;
    struct error err = {0};

    ASSERT_OK(process_start(&options, &process, &err));
    const pid_t pid = process.pid;
    process_stop(&process);
    ck_assert_int_eq(kill(pid, 0), -1);
}
END_TEST

START_TEST(a_quoted_word_stays_one_word)
{
    static const char *const words[] = {"", "plain", "it's $HOME `id` \\ \"x\"\n*", "~", "a=b"};
    struct process_exchange exchange = {.max_output = KIB};
    struct buffer command = {0};
    struct buffer expected = {0};
    struct error err = {0};

    buffer_put_text(&command, "printf '<%s>'");
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        buffer_put_u8(&command, ' ');
        process_quote(&command, words[i]);
        buffer_printf(&expected, "<%s>", words[i]);
    }
    ASSERT_OK(run_shell(buffer_text(&command), &exchange, &err));
    ck_assert_pstr_eq(buffer_text(&exchange.output), buffer_text(&expected));
    buffer_free(&command);
    buffer_free(&expected);
    exchange_free(&exchange);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("process");
    TCase *all = tcase_create("all");

    tcase_add_test(all, serves_pipes_that_would_each_fill);
    tcase_add_test(all, reports_how_a_child_ended);
    tcase_add_test(all, works_with_standard_streams_closed);
    tcase_add_test(all, stops_a_child);
    tcase_add_test(all, a_quoted_word_stays_one_word);
    suite_add_tcase(suite, all);
    return suite;
}
