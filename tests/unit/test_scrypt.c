#include <stdlib.h>
#include <string.h>

#include "base/array.h"
#include "base/crypto.h"
#include "base/hex.h"
#include "tests/unit/support/support.h"

static const char *const disabled_lists[] = {"", "sodium"};

static struct span text_span(const char *text)
{
    return (struct span){(const uint8_t *)text, strlen(text)};
}

/* The first two vectors of RFC 7914, cut to the length of a key. */
START_TEST(each_library_gives_the_known_answers)
{
    static const struct {
        const char *password;
        const char *salt;
        struct scrypt_cost cost;
        const char *key;
    } vectors[] = {
        {"", "", {4, 1, 1}, "77d6576238657b203b19ca42c18a0497f16b4844e3074ae8dfdffa3fede21442"},
        {"password",
         "NaCl",
         {10, 8, 16},
         "fdbabe1c9d3472007856e7190d01e9fe7c6ad7cbc8237830e77376634b373162"},
    };
    struct error err = {0};
    uint8_t key[KEY_SIZE];
    char text[2 * KEY_SIZE + 1] = "";

    ck_assert_int_eq(setenv("DEDUPBAK_DISABLE", disabled_lists[_i], 1), 0);
    for (size_t i = 0; i < COUNT_OF(vectors); i++) {
        ASSERT_OK(crypto_scrypt(text_span(vectors[i].password), text_span(vectors[i].salt),
                                vectors[i].cost, key, &err));
        hex_encode(text, key, sizeof key);
        ck_assert_str_eq(text, vectors[i].key);
    }
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("scrypt");
    TCase *tests = tcase_create("scrypt");

    tcase_add_loop_test(tests, each_library_gives_the_known_answers, 0, COUNT_OF(disabled_lists));
    suite_add_tcase(suite, tests);
    return suite;
}
