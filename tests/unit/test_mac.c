#include <openssl/hmac.h>
#include <stdlib.h>
#include <string.h>

#include "base/array.h"
#include "base/cpu.h"
#include "base/mac.h"
#include "tests/unit/support/support.h"

enum {
    DATA_SIZE = 1 << 18,
    MAX_JOBS = 700
};

/* Between them, these reach every path that the CPU has. */
static const char *const disabled_lists[] = {"", "avx512", "avx512,sha", "ipsec-mb"};

static struct mac *new_mac(const char *disabled, const uint8_t key[MAC_KEY_SIZE])
{
    struct error err = {0};
    struct mac *mac = NULL;

    ck_assert_int_eq(setenv("DEDUPBAK_DISABLE", disabled, 1), 0);
    ASSERT_OK(mac_new(key, &mac, &err));
    return mac;
}

static size_t draw_length(uint64_t *seed)
{
    static const size_t edges[] = {0, 1, 55, 56, 63, 64, 65, 65472, 65534, 65535, 65536, 100000};

    if (random_below(seed, 8) == 0)
        return edges[random_below(seed, COUNT_OF(edges))];
    return random_below(seed, 1U << random_below(seed, 15));
}

START_TEST(batches_agree_with_openssl)
{
    static const size_t counts[] = {0, 1, 5, MAX_JOBS, 1, 0, 2, 3, 17, 256, 257};
    static uint8_t data[DATA_SIZE], results[MAX_JOBS][MAC_SIZE];
    static struct mac_job jobs[MAX_JOBS];
    struct error err = {0};
    uint8_t key[MAC_KEY_SIZE], expected[MAC_SIZE];
    uint64_t seed = 1;

    random_fill(&seed, key, sizeof key);
    random_fill(&seed, data, sizeof data);
    struct mac *mac = new_mac(disabled_lists[_i], key);
    for (size_t batch = 0; batch < COUNT_OF(counts); batch++) {
        for (size_t i = 0; i < counts[batch]; i++) {
            const size_t start = random_below(&seed, DATA_SIZE / 2);

            jobs[i] = (struct mac_job){data + start, draw_length(&seed), results[i]};
        }
        ASSERT_OK(mac_run(mac, jobs, counts[batch], &err));
        for (size_t i = 0; i < counts[batch]; i++) {
            ck_assert(
                HMAC(EVP_sha1(), key, sizeof key, jobs[i].data, jobs[i].length, expected, NULL));
            ck_assert_mem_eq(results[i], expected, MAC_SIZE);
        }
    }
    mac_free(mac);
}

/* RFC 2202, case 2. HMAC pads a short key with zeros. */
START_TEST(known_answer)
{
    static const char message[] = "what do ya want for nothing?";
    const uint8_t key[MAC_KEY_SIZE] = "Jefe";
    struct mac *mac = new_mac(disabled_lists[_i], key);
    struct error err = {0};
    uint8_t result[MAC_SIZE];

    ASSERT_OK(mac_run(mac, &(struct mac_job){(const uint8_t *)message, strlen(message), result}, 1,
                      &err));
    ck_assert_mem_eq(
        result, "\xef\xfc\xdf\x6a\xe5\xeb\x2f\xa2\xd2\x74\x16\xd5\xf1\x84\xdf\x9c\x25\x9a\x7c\x79",
        MAC_SIZE);
    mac_free(mac);
}

START_TEST(the_library_can_be_switched_off)
{
    struct mac *mac = new_mac("gfni,ipsec-mb", (uint8_t[MAC_KEY_SIZE]){0});

    ck_assert_str_eq(mac_path_name(mac), "openssl");
    mac_free(mac);
}

START_TEST(only_whole_names_switch_a_feature_off)
{
    const enum cpu_feature feature = (enum cpu_feature)_i;

    unsetenv("DEDUPBAK_DISABLE");
    const bool is_there = cpu_has(feature);
    setenv("DEDUPBAK_DISABLE", ",avx,,avx22, ipsec,allx,", 1);
    ck_assert(cpu_has(feature) == is_there);
    setenv("DEDUPBAK_DISABLE", cpu_feature_name(feature), 1);
    ck_assert(!cpu_has(feature));
    setenv("DEDUPBAK_DISABLE", "other, all", 1);
    ck_assert(!cpu_has(feature));
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("mac");
    TCase *tests = tcase_create("mac");

    tcase_add_loop_test(tests, batches_agree_with_openssl, 0, COUNT_OF(disabled_lists));
    tcase_add_loop_test(tests, known_answer, 0, COUNT_OF(disabled_lists));
    tcase_add_test(tests, the_library_can_be_switched_off);
    tcase_add_loop_test(tests, only_whole_names_switch_a_feature_off, 0, CPU_FEATURE_COUNT);
    suite_add_tcase(suite, tests);
    return suite;
}
