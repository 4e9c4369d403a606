/* What the unit tests share. Each test program defines test_suite. */
#ifndef TESTS_UNIT_SUPPORT_SUPPORT_H
#define TESTS_UNIT_SUPPORT_SUPPORT_H

#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

/* Check has a deprecated `fail` of its own, so tests include it through this header alone. */
#pragma push_macro("fail")
#undef fail
#include <check.h>
#pragma pop_macro("fail")

Suite *test_suite(void);

/* Both pass `&err` of the enclosing test to the call, and leave it clear. */
#define ASSERT_OK(call) ck_assert_msg((call), "%s: %s", #call, err.message)
#define ASSERT_FAILS(call, expected_code)                                                          \
    do {                                                                                           \
        ck_assert_msg(!(call), "%s succeeded", #call);                                             \
        ck_assert_msg(err.code == (expected_code), "%s: code %d: %s", #call, (int)err.code,        \
                      err.message);                                                                \
        error_clear(&err);                                                                         \
    } while (0)

/* A seeded generator, so that a failure replays. */
uint64_t random_next(uint64_t *state);
uint64_t random_below(uint64_t *state, uint64_t bound);
void random_fill(uint64_t *state, uint8_t *bytes, size_t length);

/* A new empty directory, which is removed when the program ends. The caller frees the path. */
char *scratch_directory(void);

#endif
