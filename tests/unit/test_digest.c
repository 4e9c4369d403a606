/* One suite for every kind of digest. */
#include <fcntl.h>
#include <glob.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/array.h"
#include "base/file.h"
#include "tests/unit/support/exact_set.h"
#include "tests/unit/support/support.h"

static const struct digest_options variants[] = {
    {.kind = DIGEST_DCF},
    {.kind = DIGEST_DBA},
    {.kind = DIGEST_FBF},
    {.kind = DIGEST_FBF, .memory_limit = DIGEST_MIN_MEMORY}, /* soon in its flash phase */
    {.kind = DIGEST_CCF},
    {.kind = DIGEST_NONE},
};

static struct exact_set start(int variant)
{
    struct exact_set set = {.options = variants[variant], .random = (uint64_t)variant};

    set.options.directory = scratch_directory();
    return set;
}

static void save(struct digest *digest, uint8_t mark)
{
    struct error err = {0};

    ASSERT_OK(digest_save(digest, (struct span){&mark, 1}, &err));
}

/* Gives the mark that it was saved with, or 0 if it is refused as damaged. */
static uint8_t load(const struct exact_set *set, struct digest **digest)
{
    struct error err = {0};
    struct buffer note = {0};
    const bool ok = digest_load(&set->options, digest, &note, &err);
    const uint8_t mark = ok ? note.data[0] : 0;

    ck_assert_msg(ok || err.code == ERROR_DAMAGED, "%s", err.message);
    buffer_free(&note);
    return mark;
}

static glob_t files_of(const struct exact_set *set)
{
    char *pattern = path_join(set->options.directory, "*");
    glob_t files;

    ck_assert_int_eq(glob(pattern, 0, NULL, &files), 0);
    free(pattern);
    return files;
}

START_TEST(holds_to_an_exact_set_through_its_life)
{
    struct exact_set set = start(_i);

    exact_set_grow(&set, 100);
    exact_set_check(&set);
    exact_set_reload(&set);
    exact_set_grow(&set, 200000);
    exact_set_prune(&set, 10);
    exact_set_reload(&set);
    exact_set_check(&set);
    exact_set_prune(&set, 80);
    exact_set_check(&set);
    exact_set_grow(&set, 30000);
    exact_set_reload(&set);
    exact_set_check(&set);
    exact_set_prune(&set, 100);
    exact_set_reload(&set);
    exact_set_check(&set);
    exact_set_grow(&set, 100);
    exact_set_check(&set);
    exact_set_free(&set);
}

START_TEST(survives_steps_in_any_order)
{
    struct exact_set set = start(_i);

    exact_set_grow(&set, 1);
    for (int step = 0; step < 12; step++) {
        const uint64_t choice = random_below(&set.random, 8);
        if (choice < 4)
            exact_set_grow(&set, 1 + random_below(&set.random, 30000));
        else if (choice < 6)
            exact_set_prune(&set, (unsigned)random_below(&set.random, 70));
        else if (choice == 6)
            exact_set_reload(&set);
        else
            exact_set_rebuild(&set);
        exact_set_assert_held(&set, set.digest, set.count);
    }
    exact_set_check(&set);
    exact_set_free(&set);
}

START_TEST(holds_other_rates_with_no_directory)
{
    static const double rates[] = {0.05, 0.00001};

    for (size_t i = 0; i < COUNT_OF(rates); i++) {
        struct exact_set set = {.options = variants[_i]};
        set.options.false_positive_rate = rates[i];
        exact_set_grow(&set, 70000);
        exact_set_prune(&set, 20);
        save(set.digest, 1);
        exact_set_check(&set);
        exact_set_free(&set);
    }
}

START_TEST(counts_many_copies_of_one_key)
{
    struct exact_set set = start(_i);
    uint64_t keys[3000];

    for (size_t i = 0; i < COUNT_OF(keys); i++)
        keys[i] = i % 3 == 0 ? 0 : i % 3 == 1 ? UINT64_MAX : i % 100;
    exact_set_grow(&set, 20000);
    const uint64_t before = digest_figures(set.digest).ram_bytes;
    exact_set_add(&set, keys, COUNT_OF(keys));
    ck_assert_uint_le(digest_figures(set.digest).ram_bytes, 2 * before);
    exact_set_grow(&set, 20000);
    while (set.count > 100) {
        exact_set_reload(&set);
        exact_set_prune(&set, 70);
        exact_set_assert_held(&set, set.digest, set.count);
    }
    exact_set_free(&set);
}

/* Either it is refused, or it still denies no key. */
static bool notices_damage(struct exact_set *set, const char *path, struct span damaged)
{
    struct digest *digest;
    int fd = open(path, O_WRONLY | O_TRUNC | O_CLOEXEC);

    ck_assert(file_write(fd, damaged.data, damaged.length));
    file_release(&fd);
    if (!load(set, &digest))
        return true;
    exact_set_assert_held(set, digest, set->count);
    const bool wants_rebuild = digest_wants_rebuild(digest);
    digest_free(digest);
    return wants_rebuild;
}

START_TEST(never_trusts_damaged_files)
{
    struct error err = {0};
    struct exact_set set = start(_i);
    struct buffer content = {0};

    exact_set_grow(&set, 40000);
    save(set.digest, 1);
    glob_t files = files_of(&set);
    for (size_t i = 0; i < files.gl_pathc; i++) {
        const char *path = files.gl_pathv[i];
        ASSERT_OK(file_load(path, SIZE_MAX, &content, &err));
        ck_assert(notices_damage(&set, path, (struct span){content.data, content.length / 2}));
        for (size_t at = 0; i == 0 && at < MIN(content.length, 160); at += 5) {
            content.data[at] ^= 0x41;
            ck_assert(notices_damage(&set, path, buffer_span(&content)));
            content.data[at] ^= 0x41;
        }
        content.data[content.length / 2] ^= 1;
        ck_assert(notices_damage(&set, path, buffer_span(&content)));
        content.data[content.length / 2] ^= 1;
        ck_assert(!notices_damage(&set, path, buffer_span(&content)));
    }
    globfree(&files);
    buffer_free(&content);
    exact_set_free(&set);
}

/* Both start from one save and add their own keys. Each save must load as itself. */
START_TEST(shares_its_directory_with_a_second_user)
{
    struct exact_set sets[2] = {start(_i), start(_i)};
    struct digest *loaded;

    free((char *)sets[1].options.directory);
    sets[1].options.directory = strdup(sets[0].options.directory);
    for (int i = 0; i < 2; i++) {
        exact_set_grow(&sets[i], 20000);
        exact_set_reload(&sets[i]);
    }
    for (uint8_t turn = 1; turn <= 4; turn++) {
        struct exact_set *set = &sets[turn % 2];
        set->random += turn;
        exact_set_grow(set, 10000);
        save(set->digest, turn);
        exact_set_grow(&sets[1 - turn % 2], 5000);
        ck_assert_int_eq(load(set, &loaded), turn);
        exact_set_assert_held(set, loaded, set->count);
        digest_free(loaded);
    }
    for (int i = 0; i < 2; i++) {
        exact_set_assert_held(&sets[i], sets[i].digest, sets[i].count);
        exact_set_free(&sets[i]);
    }
}

static void grow_and_save_for_ever(struct exact_set *set, int started_fd)
{
    struct error err = {0};
    uint64_t keys[5000];

    for (bool ok = true; ok;) {
        random_fill(&set->random, (uint8_t *)keys, sizeof keys);
        ok = digest_insert(set->digest, keys, COUNT_OF(keys), set->next_part, &err) &&
             write(started_fd, "", 1) == 1 &&
             digest_save(set->digest, (struct span){(const uint8_t *)"\2", 1}, &err);
    }
    _exit(1);
}

START_TEST(loads_after_a_kill)
{
    struct exact_set set = start(_i);

    exact_set_grow(&set, 40000);
    exact_set_reload(&set);
    for (unsigned round = 0; round < 4; round++) {
        int started[2];
        char byte;
        ck_assert_int_eq(pipe(started), 0);
        const pid_t child = fork();
        ck_assert_int_ge(child, 0);
        if (child == 0)
            grow_and_save_for_ever(&set, started[1]);
        file_release(&started[1]);
        ck_assert_int_eq(read(started[0], &byte, 1), 1);
        usleep(round * 700);
        ck_assert(kill(child, SIGKILL) == 0 && waitpid(child, NULL, 0) == child);
        file_release(&started[0]);
        digest_free(set.digest);
        struct error err = {0};
        struct buffer note = {0};
        ASSERT_OK(digest_load(&set.options, &set.digest, &note, &err));
        buffer_free(&note);
        exact_set_assert_held(&set, set.digest, set.count);
    }
    save(set.digest, 1);
    glob_t files = files_of(&set);
    ck_assert_uint_le(files.gl_pathc, 2);
    globfree(&files);
    exact_set_free(&set);
}

START_TEST(skips_a_save_while_another_goes_on)
{
    struct exact_set set = start(0);
    struct digest *loaded;
    int fd = open(set.options.directory, O_RDONLY | O_CLOEXEC);

    exact_set_grow(&set, 10);
    save(set.digest, 1);
    ck_assert_int_eq(flock(fd, LOCK_EX), 0);
    save(set.digest, 2);
    ck_assert_int_eq(load(&set, &loaded), 1);
    digest_free(loaded);
    file_release(&fd);
    exact_set_free(&set);
}

START_TEST(refuses_what_it_cannot_be)
{
    struct error err = {0};
    struct exact_set set = start(0);
    struct digest_options options = set.options;
    struct buffer note = {0};
    struct digest *digest;

    ASSERT_FAILS(digest_load(&options, &digest, &note, &err), ERROR_ABSENT);
    exact_set_grow(&set, 10);
    save(set.digest, 1);
    options.false_positive_rate = 0.0009;
    ASSERT_FAILS(digest_load(&options, &digest, &note, &err), ERROR_DAMAGED);
    options = set.options;
    options.kind = DIGEST_FBF;
    ASSERT_FAILS(digest_load(&options, &digest, &note, &err), ERROR_DAMAGED);
    options.false_positive_rate = 1;
    ASSERT_FAILS(digest_new(&options, &digest, &err), ERROR_USAGE);
    ASSERT_FAILS(digest_new(&(struct digest_options){0}, &digest, &err), ERROR_UNSUPPORTED);
    ASSERT_FAILS(digest_kind_parse("bloom", &options.kind, &err), ERROR_USAGE);
    for (size_t i = 0; i < COUNT_OF(variants); i++) {
        ASSERT_OK(digest_kind_parse(digest_kind_name(variants[i].kind), &options.kind, &err));
        ck_assert_int_eq(options.kind, variants[i].kind);
    }
    buffer_free(&note);
    exact_set_free(&set);
}

Suite *test_suite(void)
{
    const TTest *const for_every_variant[] = {
        holds_to_an_exact_set_through_its_life,
        survives_steps_in_any_order,
        holds_other_rates_with_no_directory,
        counts_many_copies_of_one_key,
        never_trusts_damaged_files,
        shares_its_directory_with_a_second_user,
        loads_after_a_kill,
    };
    Suite *suite = suite_create("digest");
    TCase *tests = tcase_create("every kind");

    for (size_t i = 0; i < COUNT_OF(for_every_variant); i++)
        tcase_add_loop_test(tests, for_every_variant[i], 0, COUNT_OF(variants));
    tcase_add_test(tests, skips_a_save_while_another_goes_on);
    tcase_add_test(tests, refuses_what_it_cannot_be);
    suite_add_tcase(suite, tests);
    return suite;
}
