#include <string.h>

#include "base/array.h"
#include "base/crypto.h"
#include "base/hex.h"
#include "tests/unit/support/support.h"

static struct span text_span(const char *text)
{
    return (struct span){(const uint8_t *)text, strlen(text)};
}

/* The first three vectors of RFC 7914, cut to the length of a key. */
START_TEST(gives_the_known_answers)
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
        {"pleaseletmein",
         "SodiumChloride",
         {14, 8, 1},
         "7023bdcb3afd7348461c06cd81fd38ebfda8fbba904f8e3ea9b543f6545da1f2"},
    };
    struct error err = {0};
    uint8_t key[KEY_SIZE];
    char text[2 * KEY_SIZE + 1] = "";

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

    tcase_add_test(tests, gives_the_known_answers);
    suite_add_tcase(suite, tests);
    return suite;
}
