/* The lease protocol, on a directory. Time passes by changing the dates of its files. */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/array.h"
#include "store/location.h"
#include "store/lock/lease.h"
#include "tests/unit/support/support.h"

enum {
    MINUTE = 60
};

static struct backend *backend;
static char *state_directory;
static struct lease *leases[4];
static size_t lease_count;
static struct lease_rival rival;
static struct error err;

static void set_up(void)
{
    char *directory = scratch_directory();

    ASSERT_OK(backend_open(directory, &(struct backend_options){0}, &backend, &err));
    state_directory = scratch_directory();
    free(directory);
}

static void tear_down(void)
{
    while (lease_count > 0)
        lease_free(leases[--lease_count]);
    backend_free(backend);
    free(state_directory);
}

static struct lease *make(enum claim claim, const char *state)
{
    const struct lease_options options = {
        .backend = backend, .state_directory = state, .claim = claim};

    ASSERT_OK(lease_new(&options, &leases[lease_count], &err));
    return leases[lease_count++];
}

static void release(struct lease *lease)
{
    for (size_t i = 0; i < lease_count; i++)
        if (leases[i] == lease)
            leases[i] = NULL;
    lease_free(lease);
}

static bool takes(struct lease *lease)
{
    bool is_held;

    ASSERT_OK(lease_try(lease, &is_held, &rival, &err));
    return is_held;
}

static struct lease *hold(enum claim claim)
{
    struct lease *lease = make(claim, NULL);

    ck_assert(takes(lease));
    return lease;
}

static bool is_unbroken(struct lease *lease)
{
    bool answer;

    ASSERT_OK(lease_check(lease, &answer, &err));
    return answer;
}

/* Gives the number of objects. */
static size_t age_all_by(int64_t seconds)
{
    struct backend_listing listing = {0};

    ASSERT_OK(backend_list(backend, FOLDER_LOCKS, &listing, &err));
    for (size_t i = 0; i < listing.count; i++) {
        const struct timespec time = {.tv_sec = listing.objects[i].modified - seconds};
        char path[512];
        (void)snprintf(path, sizeof path, "%s/" FOLDER_LOCKS "/%s", backend->directory,
                       listing.objects[i].name);
        ck_assert_int_eq(utimensat(AT_FDCWD, path, (struct timespec[]){time, time}, 0), 0);
    }
    const size_t count = listing.count;
    backend_listing_free(&listing);
    return count;
}

START_TEST(shared_leases_coexist_and_leave_only_the_marker)
{
    struct lease *backup = hold(CLAIM_SHARED);
    struct lease *restore = hold(CLAIM_READ);

    ck_assert(is_unbroken(backup) && is_unbroken(restore));
    release(backup);
    release(restore);
    ck_assert_uint_eq(age_all_by(0), 1);
}
END_TEST

START_TEST(an_exclusive_lease_keeps_all_others_out)
{
    struct lease *prune = hold(CLAIM_EXCLUSIVE);
    struct lease *backup = make(CLAIM_SHARED, NULL);

    ck_assert(!takes(backup) && rival.claim == CLAIM_EXCLUSIVE && rival.seconds_left > 9 * MINUTE);
    struct lease *second = make(CLAIM_EXCLUSIVE, NULL);
    ck_assert(!takes(second) && is_unbroken(prune));
    release(second);
    release(prune);
    ck_assert(takes(backup));
}
END_TEST

START_TEST(a_waiting_prune_keeps_nobody_out)
{
    struct lease *early = hold(CLAIM_SHARED);
    struct lease *prune = make(CLAIM_EXCLUSIVE, NULL);

    ck_assert(!takes(prune) && rival.claim == CLAIM_SHARED);
    struct lease *late = hold(CLAIM_SHARED);
    release(early);
    ck_assert(!takes(prune));
    release(late);
    ck_assert(takes(prune));
}
END_TEST

START_TEST(a_turn_keeps_out_only_its_like)
{
    hold(CLAIM_REPACK);
    hold(CLAIM_KEYS);
    hold(CLAIM_EXCLUSIVE);
    ck_assert(!takes(make(CLAIM_REPACK, NULL)) && rival.claim == CLAIM_REPACK);
}
END_TEST

START_TEST(of_two_waiting_prunes_one_gets_in)
{
    struct lease *backup = hold(CLAIM_SHARED);
    struct lease *prunes[] = {make(CLAIM_EXCLUSIVE, NULL), make(CLAIM_EXCLUSIVE, NULL)};
    bool is_held[2] = {false, false};

    ck_assert(!takes(prunes[0]) && !takes(prunes[1]));
    release(backup);
    for (int turn = 0; turn < 100 && !is_held[0] && !is_held[1]; turn++)
        is_held[turn % 2] = takes(prunes[turn % 2]);
    ck_assert(is_held[0] || is_held[1]);
    ck_assert(!takes(prunes[is_held[0]]));
}
END_TEST

START_TEST(a_backup_notices_a_prune_that_passed_over_it)
{
    struct lease *backup = hold(CLAIM_SHARED);
    struct lease *prune = make(CLAIM_EXCLUSIVE, NULL);

    age_all_by(9 * MINUTE);
    ck_assert(!takes(prune) && rival.seconds_left <= MINUTE);
    age_all_by(MINUTE);
    ck_assert(takes(prune));
    release(prune);
    ck_assert(!is_unbroken(backup));
    ck_assert(takes(backup) && is_unbroken(backup));
}
END_TEST

START_TEST(a_lease_from_before_the_clock_was_set_back_expires)
{
    struct lease *backup = hold(CLAIM_SHARED);

    age_all_by(-24 * 60 * MINUTE);
    hold(CLAIM_EXCLUSIVE);
    ck_assert(!is_unbroken(backup));
}
END_TEST

START_TEST(a_lease_in_the_making_counts_and_a_foreign_file_does_not)
{
    const char *making = FOLDER_LOCKS "/000102030405060708090a0b0c0d0e0f.exclusive.12ab.tmp";

    ASSERT_OK(backend_put(backend, FOLDER_LOCKS "/notes.exclusive", (struct span){0}, &err));
    age_all_by(60 * MINUTE);
    release(hold(CLAIM_EXCLUSIVE));
    ck_assert_uint_eq(age_all_by(0), 2);
    ASSERT_OK(backend_put(backend, making, (struct span){0}, &err));
    ck_assert(!takes(make(CLAIM_SHARED, NULL)));
}
END_TEST

START_TEST(only_its_own_host_knows_a_holder_dead)
{
    const pid_t child = fork();
    int status;

    ck_assert_int_ge(child, 0);
    if (child == 0)
        _exit(takes(make(CLAIM_EXCLUSIVE, state_directory)) ? 0 : 1);
    ck_assert(waitpid(child, &status, 0) == child && status == 0);
    ck_assert(!takes(make(CLAIM_SHARED, NULL)));
    ck_assert(takes(make(CLAIM_SHARED, state_directory)));
    ck_assert(!takes(make(CLAIM_EXCLUSIVE, state_directory)));
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("lease");
    TCase *tests = tcase_create("lease");

    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_test(tests, shared_leases_coexist_and_leave_only_the_marker);
    tcase_add_test(tests, an_exclusive_lease_keeps_all_others_out);
    tcase_add_test(tests, a_waiting_prune_keeps_nobody_out);
    tcase_add_test(tests, a_turn_keeps_out_only_its_like);
    tcase_add_test(tests, of_two_waiting_prunes_one_gets_in);
    tcase_add_test(tests, a_backup_notices_a_prune_that_passed_over_it);
    tcase_add_test(tests, a_lease_from_before_the_clock_was_set_back_expires);
    tcase_add_test(tests, a_lease_in_the_making_counts_and_a_foreign_file_does_not);
    tcase_add_test(tests, only_its_own_host_knows_a_holder_dead);
    suite_add_tcase(suite, tests);
    return suite;
}
