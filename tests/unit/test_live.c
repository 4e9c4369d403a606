/* What keeps a walk's memory bounded: spools, sorted names and hard links. */
#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/array.h"
#include "base/file.h"
#include "src/backup/flow/links.h"
#include "src/live/names.h"
#include "src/snapshot/path.h"
#include "tests/unit/support/support.h"

#define SPOOL_BYTES (9 * MIB)

enum {
    LONG_NAMES = 18000, /* of 250 bytes, which is more than one run */
    INODES = 40000,
};

START_TEST(a_spool_acts_as_a_buffer_with_or_without_its_file)
{
    uint8_t *model = malloc(SPOOL_BYTES), *piece = malloc(MIB);
    struct spool spool = {0};
    struct error err = {0};
    uint64_t seed = 1;
    size_t length = 0;

    ck_assert(model && piece);
    if (_i == 1)
        ck_assert_int_eq(setenv("TMPDIR", "/dev/null/none", 1), 0);
    for (int round = 1; length < SPOOL_BYTES - MIB; round++) {
        const size_t added = 1 + random_below(&seed, MIB / 2);
        random_fill(&seed, model + length, added);
        ASSERT_OK(spool_append(&spool, model + length, added, &err));
        length += added;

        const size_t start = length - 1 - random_below(&seed, MIN(length, MIB));
        random_fill(&seed, model + start, (length - start) / 2);
        ASSERT_OK(spool_overwrite(&spool, start, model + start, (length - start) / 2, &err));
        ASSERT_OK(spool_read(&spool, start, piece, length - start, &err));
        ck_assert(memcmp(piece, model + start, length - start) == 0);
        if (round % 5 == 0)
            spool_truncate(&spool, length = start);
        ck_assert_uint_eq(spool_length(&spool), length);
    }
    ck_assert(spool.has_file == (_i == 0));
    spool_free(&spool);
    free(model);
    free(piece);
}
END_TEST

static const char *long_name(int number, char name[256])
{
    (void)snprintf(name, 256, "%05u%0245d", (unsigned)number % 100000, 0);
    return name;
}

static void expect_names(struct names *names, int first, int end)
{
    struct error err = {0};
    char name[256];
    uint8_t type;

    for (int i = first; i < end; i++) {
        const char *found = names_peek(names, &type);
        if (!found || strcmp(found, long_name(i, name)) != 0 || !names_drop(names, name, &err))
            ck_abort_msg("name %d is wrong", i);
    }
}

START_TEST(names_come_sorted_from_several_runs_and_nested_listings)
{
    char *path = scratch_directory(), name[256];
    int fd = open(path, O_RDONLY | O_DIRECTORY);
    struct name_space space = {0};
    struct names outer, inner;
    struct error err = {0};
    uint8_t type;

    close(openat(fd, long_name(0, name), O_CREAT | O_WRONLY, 0600));
    for (int i = 1; i < LONG_NAMES; i++)
        if (linkat(fd, long_name(0, (char[256]){0}), fd, long_name(i * 7 % LONG_NAMES, name), 0) !=
            0)
            ck_abort_msg("cannot make name %d", i);
    ASSERT_OK(names_read(&space, fd, &outer, &err));
    ck_assert_uint_gt(outer.run_count, 1);
    expect_names(&outer, 0, LONG_NAMES / 2);
    ck_assert_int_eq(lseek(fd, 0, SEEK_SET), 0);
    ASSERT_OK(names_read(&space, fd, &inner, &err));
    expect_names(&inner, 0, LONG_NAMES);
    names_free(&inner);
    expect_names(&outer, LONG_NAMES / 2, LONG_NAMES);
    ck_assert_ptr_null(names_peek(&outer, &type));
    names_free(&outer);
    ck_assert_uint_eq(spool_length(&space.spool), 0);
    name_space_free(&space);
    file_release(&fd);
    free(path);
}
END_TEST

START_TEST(a_directory_and_all_below_it_come_before_its_longer_sibling)
{
    static const char *const paths[] = {"",      "a",   "a/b", "a/b/c", "a/\xff",
                                        "a\x01", "a-b", "b",   "\xff"};

    for (size_t i = 0; i < COUNT_OF(paths); i++) {
        for (size_t k = 0; k < COUNT_OF(paths); k++) {
            const int order = walk_order_compare(paths[i], paths[k]);
            ck_assert_int_eq(COMPARE(order, 0), COMPARE(i, k));
        }
    }
}
END_TEST

START_TEST(an_inode_keeps_its_number_and_its_record)
{
    struct link_numbers numbers = {0};
    struct spool records = {0};
    struct error err = {0};

    for (uint32_t i = 0; i < 2 * INODES; i++) {
        const struct live_status status = {.device = i % 2, .inode = i % INODES / 2};
        struct link_record record = {0};
        uint32_t number = 0;
        bool is_new = false;

        if (!link_numbers_assign(&numbers, &status, &number, &is_new, &err) ||
            !link_record_get(&records, number, &record, &err) || number != i % INODES + 1 ||
            is_new != (i < INODES) || record.content.size != (is_new || number % 3 ? 0 : number))
            ck_abort_msg("link %u is wrong: %s", i, err.message);
        record.content.size = number;
        if (number % 3 == 0 && !link_record_put(&records, number, &record, &err))
            ck_abort_msg("%s", err.message);
    }
    link_numbers_free(&numbers);
    spool_free(&records);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("live");
    TCase *cases = tcase_create("all");

    tcase_add_loop_test(cases, a_spool_acts_as_a_buffer_with_or_without_its_file, 0, 2);
    tcase_add_test(cases, names_come_sorted_from_several_runs_and_nested_listings);
    tcase_add_test(cases, a_directory_and_all_below_it_come_before_its_longer_sibling);
    tcase_add_test(cases, an_inode_keeps_its_number_and_its_record);
    suite_add_tcase(suite, cases);
    return suite;
}
