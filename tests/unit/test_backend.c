/* The contract of a back end. It runs on a directory, or below DEDUPBAK_TEST_LOCATION if set. */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "base/array.h"
#include "base/clock.h"
#include "base/pool.h"
#include "store/format/name.h"
#include "store/location.h"
#include "tests/unit/support/support.h"

enum {
    SAMPLE_SIZE = (5 << 20) + 123,
    MORE_THAN_A_PAGE = 1010,
    THREADS = 8,
};

static const char *const folders[] = {"data", "data-2"};
static char location[512];
static struct backend *backend;
static uint8_t *sample;
static struct buffer bytes;
static struct backend_listing listing;
static struct error err;

/* How many of the better ways to take a name the file system lacks. These stand in for libc's. */
static int lacks;

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name) */
int renameat2(int from_fd, const char *from, int to_fd, const char *to, unsigned flags)
{
    errno = EINVAL;
    return lacks >= 1 ? -1 : (int)syscall(SYS_renameat2, from_fd, from, to_fd, to, flags);
}

int link(const char *from, const char *to)
{
    errno = EPERM;
    return lacks >= 2 ? -1 : linkat(AT_FDCWD, from, AT_FDCWD, to, 0);
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

static void open_unprepared(void)
{
    const char *remote = getenv("DEDUPBAK_TEST_LOCATION");
    char *directory = scratch_directory();
    struct object_name name;
    uint64_t seed = 1;

    ASSERT_OK(object_name_random(&name, &err));
    (void)snprintf(location, sizeof location, "%s/%s/a b+c%%20&\xc3\xa9",
                   remote ? remote : directory, object_name_text(&name).text);
    free(directory);
    ASSERT_OK(backend_open(location, &(struct backend_options){0}, &backend, &err));
    sample = malloc(SAMPLE_SIZE);
    ck_assert_ptr_nonnull(sample);
    random_fill(&seed, sample, SAMPLE_SIZE);
}

static void open_prepared(void)
{
    open_unprepared();
    ASSERT_OK(backend_prepare(backend, folders, COUNT_OF(folders), &err));
}

static void close_all(void)
{
    backend_free(backend);
    backend_listing_free(&listing);
    buffer_free(&bytes);
    free(sample);
}

static void put(const char *path, size_t length)
{
    ASSERT_OK(backend_put(backend, path, (struct span){sample, length}, &err));
}

static void assert_range(const char *path, uint64_t offset, size_t length, size_t expected)
{
    ASSERT_OK(backend_get(backend, path, offset, length, &bytes, &err));
    ck_assert_uint_eq(bytes.length, expected);
    ck_assert(expected == 0 || memcmp(bytes.data, sample + offset, expected) == 0);
}

static size_t count_in(const char *folder)
{
    backend_listing_free(&listing);
    ASSERT_OK(backend_list(backend, folder, &listing, &err));
    return listing.count;
}

START_TEST(a_place_that_does_not_exist_is_empty)
{
    ASSERT_FAILS(backend_get(backend, "config", 0, 10, &bytes, &err), ERROR_ABSENT);
    ck_assert_uint_eq(count_in(""), 0);
    ck_assert_uint_eq(count_in("data"), 0);
}
END_TEST

START_TEST(one_place_has_one_name)
{
    struct backend *other;
    char spelled[sizeof location + 2];

    (void)snprintf(spelled, sizeof spelled, "%s//", location);
    ASSERT_OK(backend_open(spelled, &(struct backend_options){0}, &other, &err));
    ck_assert_str_eq(other->location, backend->location);
    backend_free(other);
}
END_TEST

START_TEST(other_tools_addresses_are_refused)
{
    static const char *const addresses[] = {
        "ftp://localhost/a",     "s3:localhost/a", "sftp:localhost:a", "me@localhost:a",
        "localhost:/a",          "rclone:",        "rclone:/a",        "rclone::s3:a",
        "rclone:a,key=secret:b", "rclone:-v:a"};
    struct backend *other;

    for (size_t i = 0; i < COUNT_OF(addresses); i++)
        ASSERT_FAILS(backend_open(addresses[i], &(struct backend_options){0}, &other, &err),
                     ERROR_USAGE);
}
END_TEST

START_TEST(an_empty_or_overlong_location_is_refused)
{
    char overlong[2 * PATH_MAX];
    struct backend *other;

    ASSERT_FAILS(backend_open("", &(struct backend_options){0}, &other, &err), ERROR_USAGE);
    (void)snprintf(overlong, sizeof overlong, "sftp://localhost/%0*d", PATH_MAX, 0);
    ASSERT_FAILS(backend_open(overlong, &(struct backend_options){0}, &other, &err), ERROR_USAGE);
    ASSERT_FAILS(backend_open(strrchr(overlong, '/'), &(struct backend_options){0}, &other, &err),
                 ERROR_USAGE);
}
END_TEST

START_TEST(objects_of_any_size_come_back)
{
    static const size_t sizes[] = {0, 1, 32767, 32768, 32769, 2 << 20, SAMPLE_SIZE, 7};

    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        put("data/a", sizes[i]);
        assert_range("data/a", 0, SIZE_MAX, sizes[i]);
        assert_range("data/a", 0, sizes[i], sizes[i]);
    }
    ck_assert_uint_eq(count_in("data"), 1);
}
END_TEST

START_TEST(ranges_are_short_only_at_the_end)
{
    uint64_t seed = 2;

    put("data/a", SAMPLE_SIZE);
    assert_range("data/a", SAMPLE_SIZE - 1, 100, 1);
    assert_range("data/a", SAMPLE_SIZE, 100, 0);
    assert_range("data/a", UINT64_C(1) << 40, 100, 0);
    assert_range("data/a", 5, 0, 0);
    for (int i = 0; i < 20; i++) {
        const size_t offset = random_below(&seed, SAMPLE_SIZE);
        const size_t length = random_below(&seed, (uint64_t)1 << (3 + i));
        assert_range("data/a", offset, length, MIN(length, SAMPLE_SIZE - offset));
    }
}
END_TEST

START_TEST(an_object_may_look_like_an_error)
{
    static const char text[] = "<Error><Code>NoSuchKey</Code></Error>";

    memcpy(sample, text, sizeof text);
    put("config", sizeof text);
    assert_range("config", 0, 1000, sizeof text);
}
END_TEST

START_TEST(removing_makes_absent_and_may_be_repeated)
{
    put("data/a", 10);
    put("data/b", 10);
    ASSERT_OK(backend_remove(backend, "data/a", &err));
    ASSERT_OK(backend_remove(backend, "data/a", &err));
    ASSERT_OK(backend_remove(backend, "missing/a", &err));
    ASSERT_FAILS(backend_get(backend, "data/a", 0, 10, &bytes, &err), ERROR_ABSENT);
    assert_range("data/b", 0, 10, 10);
}
END_TEST

START_TEST(a_range_is_of_the_object_as_it_is_now)
{
    put("data/a", 10);
    assert_range("data/a", 5, 100, 5);
    put("data/a", 20);
    assert_range("data/a", 5, 100, 15);
    ASSERT_OK(backend_remove(backend, "data/a", &err));
    ASSERT_FAILS(backend_get(backend, "data/a", 5, 100, &bytes, &err), ERROR_ABSENT);
}
END_TEST

START_TEST(ranges_of_many_objects_are_kept_apart)
{
    char paths[20][16];
    uint64_t seed = 3;

    for (size_t i = 0; i < COUNT_OF(paths); i++) {
        (void)snprintf(paths[i], sizeof paths[i], "data/%zu", i);
        put(paths[i], 1 + i);
    }
    for (int round = 0; round < 100; round++) {
        const size_t i = random_below(&seed, COUNT_OF(paths));
        assert_range(paths[i], 1, 100, i);
    }
}
END_TEST

START_TEST(creating_replaces_nothing_and_may_be_repeated)
{
    static const size_t other_lengths[] = {0, 9, 11};

    lacks = _i;
    for (int i = 0; i < 2; i++)
        ASSERT_OK(backend_create(backend, "data/a", (struct span){sample, 10}, &err));
    for (size_t i = 0; i < COUNT_OF(other_lengths); i++) {
        ck_assert(
            !backend_create(backend, "data/a", (struct span){sample, other_lengths[i]}, &err));
        ck_assert_int_eq(err.system_code, EEXIST);
        error_clear(&err);
    }
    ASSERT_FAILS(backend_create(backend, "data/a", (struct span){sample + 1, 10}, &err), ERROR_IO);
    assert_range("data/a", 0, SIZE_MAX, 10);
    ck_assert_uint_eq(count_in("data"), 1);
    ASSERT_OK(backend_remove(backend, "data/a", &err));
    ASSERT_OK(backend_create(backend, "data/a", (struct span){sample, 5}, &err));
}
END_TEST

START_TEST(keeping_under_another_path_replaces_nothing_and_may_be_repeated)
{
    lacks = _i;
    put("data-2/b", 20);
    put("data-2/b.2", 30);
    put("data/a", 10);
    for (int i = 0; i < 3; i++) {
        ASSERT_OK(backend_keep_as(backend, "data/a", "data-2/b", SAMPLE_SIZE, &err));
        if (i > 0)
            ASSERT_OK(backend_remove(backend, "data/a", &err));
    }
    ck_assert_uint_eq(count_in("data-2"), 3);
    assert_range("data-2/b", 0, SIZE_MAX, 20);
    assert_range("data-2/b.2", 0, SIZE_MAX, 30);
    assert_range("data-2/b.3", 0, SIZE_MAX, 10);
}
END_TEST

START_TEST(a_listing_has_its_own_folder_alone)
{
    const int64_t before = time(NULL);

    put("config", 1);
    put("data/a.b-1", 22);
    put("data-2/c", 3);
    put("unmade/d", 4);
    ASSERT_OK(backend_prepare(backend, folders, COUNT_OF(folders), &err));
    ASSERT_OK(backend_settle(backend, "data", &err));
    ck_assert_uint_eq(count_in(""), 1);
    ck_assert_str_eq(listing.objects[0].name, "config");
    ck_assert_uint_eq(count_in("unmade"), 1);
    ck_assert_uint_eq(count_in("data"), 1);
    ck_assert_str_eq(listing.objects[0].name, "a.b-1");
    ck_assert_uint_eq(listing.objects[0].size, 22);
    ck_assert_int_ge(listing.objects[0].modified, before - 1);
    ck_assert_int_le(listing.objects[0].modified, time(NULL) + 1);
}
END_TEST

/* A job is an address within the sample, which gives the object its name, size and content. */
static bool put_and_get(void *context, unsigned worker, void *job, struct error *cause)
{
    const size_t number = (size_t)((uint8_t *)job - sample);
    const struct span content = {job, number % 16 ? number : number * 512};
    struct buffer back = {0};
    char path[32];

    (void)context;
    (void)worker;
    (void)snprintf(path, sizeof path, "data/%zu", number);
    const bool ok = backend_put(backend, path, content, cause) &&
                    backend_get(backend, path, 0, SIZE_MAX, &back, cause) &&
                    ((back.length == content.length && memcmp(back.data, job, back.length) == 0) ||
                     fail(cause, ERROR_FAILED, "%s came back changed", path));
    buffer_free(&back);
    return ok;
}

START_TEST(many_threads_make_a_long_listing)
{
    const size_t count = backend->directory ? 100 : MORE_THAN_A_PAGE;
    bool is_listed[MORE_THAN_A_PAGE + 1] = {0};
    struct pool *pool;

    ASSERT_OK(pool_new(
        &(struct pool_options){.threads = THREADS, .queue_length = THREADS, .run = put_and_get},
        &pool, &err));
    for (size_t i = 1; i <= count; i++)
        ASSERT_OK(pool_submit(pool, sample + i, &err));
    ASSERT_OK(pool_drain(pool, &err));
    pool_free(pool);
    ck_assert_uint_eq(count_in("data"), count);
    for (size_t i = 0; i < count; i++) {
        const unsigned long number = strtoul(listing.objects[i].name, NULL, 10);
        ck_assert(number >= 1 && number <= count && !is_listed[number]);
        is_listed[number] = true;
    }
}
END_TEST

/* Only a least time is asserted, which no busy machine can upset. */
START_TEST(limits_slow_each_direction)
{
    const struct backend_options options = {.upload_limit = MIB, .download_limit = MIB / 2};

    backend_free(backend);
    ASSERT_OK(backend_open(location, &options, &backend, &err));
    const uint64_t began = clock_milliseconds();
    put("data/a", MIB / 2);
    const uint64_t uploaded = clock_milliseconds();
    assert_range("data/a", 0, MIB / 4, MIB / 4);
    ck_assert_uint_ge(uploaded - began, 390);
    ck_assert_uint_ge(clock_milliseconds() - uploaded, 390);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("backend");
    TCase *unprepared = tcase_create("unprepared");
    TCase *prepared = tcase_create("prepared");
    TCase *taken = tcase_create("taken");
    TCase *slow = tcase_create("slow");
    const int file_systems = getenv("DEDUPBAK_TEST_LOCATION") ? 1 : 3;

    tcase_add_checked_fixture(unprepared, open_unprepared, close_all);
    tcase_add_test(unprepared, a_place_that_does_not_exist_is_empty);
    tcase_add_test(unprepared, one_place_has_one_name);
    tcase_add_test(unprepared, other_tools_addresses_are_refused);
    tcase_add_test(unprepared, an_empty_or_overlong_location_is_refused);
    suite_add_tcase(suite, unprepared);
    tcase_add_checked_fixture(prepared, open_prepared, close_all);
    tcase_add_test(prepared, objects_of_any_size_come_back);
    tcase_add_test(prepared, ranges_are_short_only_at_the_end);
    tcase_add_test(prepared, an_object_may_look_like_an_error);
    tcase_add_test(prepared, removing_makes_absent_and_may_be_repeated);
    tcase_add_test(prepared, a_range_is_of_the_object_as_it_is_now);
    tcase_add_test(prepared, ranges_of_many_objects_are_kept_apart);
    tcase_add_test(prepared, a_listing_has_its_own_folder_alone);
    suite_add_tcase(suite, prepared);
    tcase_add_checked_fixture(taken, open_prepared, close_all);
    tcase_add_loop_test(taken, creating_replaces_nothing_and_may_be_repeated, 0, file_systems);
    tcase_add_loop_test(taken, keeping_under_another_path_replaces_nothing_and_may_be_repeated, 0,
                        file_systems);
    suite_add_tcase(suite, taken);
    tcase_add_checked_fixture(slow, open_prepared, close_all);
    tcase_add_test(slow, many_threads_make_a_long_listing);
    tcase_add_test(slow, limits_slow_each_direction);
    suite_add_tcase(suite, slow);
    return suite;
}
