#include <stdlib.h>
#include <string.h>

#include "src/jobs/config/config.h"
#include "tests/unit/support/support.h"

static bool parse(const char *text, struct config *config, struct error *err)
{
    return config_parse((struct span){(const uint8_t *)text, strlen(text)}, "/etc/d/config", config,
                        err);
}

START_TEST(reads_a_file_as_people_write_it)
{
    struct config config = {0};
    struct error err = {0};

    ck_assert_int_eq(setenv("HOME", "/home/ann", 1), 0);
    ASSERT_OK(parse("\xef\xbb\xbfrepo = /mnt/disk/  # the USB disk\r\n"
                    "password-file\xc2\xa0=\xc2\xa0secret\r\n"
                    "exclude = *.o\r\n"
                    "keep-daily = 7 ;a week\r\n"
                    "  [ Job home ] ; mine\r\n"
                    "    source = ~/Track #1\r\n"
                    "    source: \"/a # b \" # quoted\r\n"
                    "    Exclude = '[x]$Y\\n'\r\n"
                    "    Keep_Monthly=all\r\n"
                    "    password-command = \"/my tools/pass\" show ; true # x\r\n"
                    "[job db]\r\n"
                    "copy-to = rclone:drive:backups\r\n"
                    "command = dump --since=12:00\r\n"
                    "keep-daily = 2",
                    &config, &err));
    const struct job *home = &config.jobs[0];
    ck_assert_uint_eq(config.count, 2);
    ck_assert_str_eq(home->name, "home");
    ck_assert_str_eq(home->repository.location, "/mnt/disk/");
    ck_assert_str_eq(home->sources.items[0], "/home/ann/Track #1");
    ck_assert_str_eq(home->sources.items[1], "/a # b ");
    ck_assert_str_eq(home->excludes.items[0], "*.o");
    ck_assert_str_eq(home->excludes.items[1], "[x]$Y\\n");
    ck_assert_str_eq(home->repository.password_command, "\"/my tools/pass\" show ; true # x");
    ck_assert_ptr_null(home->repository.password_file);
    ck_assert_uint_eq(home->policy.counts[KEEP_DAILY], 7);
    ck_assert_uint_eq(home->policy.counts[KEEP_MONTHLY], KEEP_ALL);
    ck_assert_str_eq(config.jobs[1].copy.location, "rclone:drive:backups");
    ck_assert_str_eq(config.jobs[1].command, "dump --since=12:00");
    ck_assert_uint_eq(config.jobs[1].policy.counts[KEEP_DAILY], 2);
    ck_assert_str_eq(config_find_access(&config, "/mnt/disk")->password_file, "/etc/d/secret");
    ck_assert_ptr_null(config_find_access(&config, "/mnt/dis"));
    config_free(&config);
}
END_TEST

static const struct {
    const char *text;
    const char *message;
} mistakes[] = {
    {"[job a]\nsource = /x\n\n# c\nkeep-dayly = 7\n", "line 5: unknown key 'keep-dayly'"},
    {"[job a]\nkeep-daily = seven\nsource = /x\n", "line 2: keep-daily: 'seven' is neither"},
    {"[job a]\nsource = /x\n  /y\nsource = /z\n", "line 3: expected 'key = value'"},
    {"[job a]\nsource = /x\n/y", "line 3: expected 'key = value'"},
    {"[job a\nsource = /x\n", "line 1: expected"},
    {"[job a] source = /x\n", "line 1: expected"},
    {"\n[job a]\n[job b]\nsource = /x\n", "line 2: job a: it needs a source"},
    {"[home]\n", "line 1: unknown section [home]"},
    {"[job ../x]\n", "cannot name a job"},
    {"[job aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa]\n", "at most 40"},
    {"[job a]\nsource = /x\n[job a]\n", "line 3: this section already begins on line 1"},
    {"[job a]\nevery = daily\ncron = @daily\n", "line 3: cron conflicts with every on line 2"},
    {"[job a]\nsource = /x\ncommand = y\n", "line 3: command conflicts with source"},
    {"[job a]\nsource =\n", "line 2: source has no value"},
    {"[job a]\nsource = \"/x\" \"/y\"\n", "line 2: quotes must enclose"},
    {"[job a]\nsource = /x\nkeep-last = 0\n", "would keep nothing"},
    {"source = /x\n", "line 1: source: this belongs under"},
    {"keep-within = 6m\n", "ambiguous"},
    {"keep-within = 30\n", "needs a unit"},
    {"time-zone = Europe/Nowhere\n", "no time zone"},
    {"environment = PATH\n", "NAME=value"},
    {"# caf\xe9\nexclude = caf\xe9\n", "line 2: this is not UTF-8"},
    {"[job a]\nsources = /x\n", "line 2: unknown key 'sources'; did you mean 'source'?"},
    {"schedule = daily\n", "did you mean 'every'?"},
    {"password = x\n", "did you mean 'password-file'?"},
    {"[job a]\ndump = pg_dump --format=plain\n", "line 2: dump: write it as NAME=COMMAND"},
    {"[job a]\ndump = x=a\ndump = x = b\n", "two dumps as x"},
    {"[job a]\nsource = /x\nping-url = example.org/id\n", "begins with https://"},
    {"ping-url = https://example.org/id\n", "this belongs under"},
    {"filesystem-snapshot = zfs\n", "neither btrfs nor none"},
    {"exclude-larger-than = 0\n", "every file"},
    {"every = 20min\n", "use cron"},
    {"= x\n", "line 1: unknown key"},
};

START_TEST(names_the_line_of_a_mistake)
{
    struct config config = {0};
    struct error err = {0};

    ck_assert(!parse(mistakes[_i].text, &config, &err));
    ck_assert_int_eq(err.code, ERROR_USAGE);
    ck_assert_msg(strstr(err.message, "/etc/d/config: ") &&
                      strstr(err.message, mistakes[_i].message),
                  "%s", err.message);
    config_free(&config);
}
END_TEST

static void change(const char *text, const struct section *changes, struct config *changed)
{
    struct config config = {0};
    struct buffer out = {0};
    struct error err = {0};

    ASSERT_OK(parse(text, &config, &err));
    ASSERT_OK(config_text_change(&config.text, changes, &out, &err));
    ASSERT_OK(parse(buffer_text(&out), changed, &err));
    buffer_free(&out);
    config_free(&config);
}

START_TEST(a_change_leaves_the_other_lines)
{
    struct section changes = {.job = "a"};
    struct config changed = {0};
    struct error err = {0};

    ASSERT_OK(section_add(&changes, job_key_find("source"), "/new", 0, &err));
    ASSERT_OK(section_add(&changes, job_key_find("cron"), "@daily", 0, &err));
    change("# mine\n[job a]\nsource = /x\n  before = b\nevery = daily\nsource = /y\n\n"
           "# next\n[job b]\nsource = /x",
           &changes, &changed);
    ck_assert_str_eq((const char *)changed.text.text.data,
                     "# mine\n[job a]\n  before = b\nsource = /new\ncron = @daily\n\n"
                     "# next\n[job b]\nsource = /x\n");
    config_free(&changed);
    section_free(&changes);
}
END_TEST

START_TEST(any_value_reads_back_as_written)
{
    static const char alphabet[] = "nrxe \t\n\r\"'\\#;=[%$\xff\xc2\xa0";
    char value[1000];
    uint64_t seed = 9;

    for (int round = 0; round < 3000; round++) {
        struct section changes = {.job = "a"};
        struct config changed = {0};
        struct error err = {0};
        const size_t length = 1 + random_below(&seed, round % 50 ? 5 : sizeof value - 1);
        for (size_t i = 0; i < length; i++)
            value[i] = alphabet[random_below(&seed, sizeof alphabet - 1)];
        value[length] = '\0';
        ASSERT_OK(section_add(&changes, job_key_find("command"), value, 0, &err));
        ASSERT_OK(section_add(&changes, job_key_find("exclude"), value, 0, &err));
        change("", &changes, &changed);
        ck_assert_str_eq(changed.jobs[0].command, value);
        ck_assert_str_eq(changed.jobs[0].excludes.items[0], value);
        config_free(&changed);
        section_free(&changes);
    }
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("job_config");
    TCase *all = tcase_create("all");

    tcase_add_test(all, reads_a_file_as_people_write_it);
    tcase_add_loop_test(all, names_the_line_of_a_mistake, 0, COUNT_OF(mistakes));
    tcase_add_test(all, a_change_leaves_the_other_lines);
    tcase_add_test(all, any_value_reads_back_as_written);
    suite_add_tcase(suite, all);
    return suite;
}
