#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "base/home.h"
#include "tests/unit/support/support.h"

static bool lies_in(const char *home, enum home_place place)
{
    struct error err = {0};
    char *path;

    ck_assert_int_eq(unsetenv(home_variable(place)), 0);
    ASSERT_OK(home_path(place, "dedupbak", &path, &err));
    const bool is_inside = strncmp(path, home, strlen(home)) == 0;
    free(path);
    return is_inside;
}

START_TEST(root_leaves_nothing_in_another_users_home)
{
    struct error err = {0};
    char *home = scratch_directory();
    char *earlier = path_join(home, ".cache/dedupbak");
    char *data = path_join(home, ".local/share/dedupbak");

    ck_assert_int_eq(setenv("HOME", home, 1), 0);
    ck_assert(lies_in(home, HOME_CACHE) && lies_in(home, HOME_STATE));
    if (geteuid() == 0) {
        ck_assert_int_eq(chown(home, 4001, 4001), 0);
        ck_assert(!lies_in(home, HOME_CACHE) && !lies_in(home, HOME_STATE));
        ck_assert(lies_in(home, HOME_CONFIG) && !lies_in(home, HOME_DATA));
        ASSERT_OK(file_make_directories(data, 0700, &err));
        ck_assert_int_eq(chown(data, 4001, 4001), 0);
        ck_assert(lies_in(home, HOME_DATA));
        ASSERT_OK(file_make_directories(earlier, 0700, &err));
        ck_assert(lies_in(home, HOME_CACHE));
    }
    free(data);
    free(earlier);
    free(home);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("home");
    TCase *all = tcase_create("all");

    tcase_add_test(all, root_leaves_nothing_in_another_users_home);
    suite_add_tcase(suite, all);
    return suite;
}
