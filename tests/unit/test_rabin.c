/* Every scan and search against the definition of the fingerprint, computed a bit at a time. */
#include <stdlib.h>
#include <string.h>

#include "base/array.h"
#include "chunker/chunker.h"
#include "chunker/rabin.h"
#include "tests/unit/support/support.h"

/* The source of the GFNI scan once more, on emulated instructions, so that any CPU tests it. */
#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512/cmpeq.h>
#include <simde/x86/avx512/insert.h>
#include <simde/x86/avx512/ternarylogic.h>
#include <simde/x86/avx512/unpackhi.h>
#include <simde/x86/avx512/unpacklo.h>
#include <simde/x86/gfni.h>
#define SLICED_INLINE static
#include "chunker/sliced_scan.h"

static uint64_t reference_fingerprint(const uint8_t *window, uint64_t polynomial)
{
    uint64_t rest = 0;

    for (size_t bit = 0; bit < 8 * CHUNKER_WINDOW; bit++) {
        rest = rest << 1 | (window[bit / 8] >> (7 - bit % 8) & 1);
        rest ^= polynomial * (rest >> 56);
    }
    return rest;
}

static uint64_t *new_marks(size_t length)
{
    uint64_t *marks = calloc(MAX(chunker_mark_words(length), 1), sizeof *marks);

    ck_assert(marks);
    return marks;
}

static uint64_t *reference_marks(const struct rabin *rabin, uint64_t polynomial,
                                 const uint8_t *data, size_t length)
{
    uint64_t *marks = new_marks(length);

    for (size_t end = CHUNKER_WINDOW; end <= length; end++) {
        if ((reference_fingerprint(data + end - CHUNKER_WINDOW, polynomial) & rabin->mask) ==
            rabin->target)
            marks[(end - 1) / 64] += UINT64_C(1) << (end - 1) % 64;
    }
    return marks;
}

static void mark_all(const struct rabin_path *path, const struct rabin *rabin, const uint8_t *data,
                     size_t length, uint64_t *marks)
{
    if (path->scan) {
        path->scan(rabin, data, length, marks);
        return;
    }
    for (size_t at = CHUNKER_WINDOW - 1; (at = path->search(rabin, data, at, length)) < length;
         at++)
        rabin_mark(marks, at);
}

/* Scans a copy of exactly `length` bytes, so that a sanitizer sees any stray access. */
static void assert_scans_give(const uint64_t *expected, const struct rabin *rabin,
                              const uint8_t *data, size_t length)
{
    struct rabin_path paths[RABIN_MAX_PATHS + 2] = {
        {"emulated gfni", sliced_scan, NULL}, {"portable search", NULL, rabin_search_portable}};
    const size_t count = 2 + rabin_list_paths(paths + 2);
    uint8_t *copy = malloc(MAX(length, 1));

    ck_assert(copy);
    memcpy(copy, data, length);
    for (size_t path = 0; path < count; path++) {
        uint64_t *marks = new_marks(length);

        mark_all(&paths[path], rabin, copy, length, marks);
        ck_assert_msg(
            memcmp(marks, expected, length / 64 * sizeof *marks) == 0 &&
                (length % 64 == 0 ||
                 marks[length / 64] == expected[length / 64] % (UINT64_C(1) << length % 64)),
            "%s differs on %zu bytes", paths[path].name, length);
        free(marks);
    }
    free(copy);
}

/* Sets the last bytes before `end` so that the window's fingerprint is the target ^ `flaw`. */
static void plant(const struct rabin *rabin, uint64_t polynomial, uint8_t *end, uint64_t flaw)
{
    const uint64_t change =
        reference_fingerprint(end - CHUNKER_WINDOW, polynomial) ^ rabin->target ^ flaw;

    for (int byte = 0; byte < RABIN_MAX_MASK_BITS / 8; byte++)
        end[-1 - byte] ^= (uint8_t)(change >> 8 * byte);
}

/* Candidates, and windows that miss by one bit, every few bytes. */
static void fill_densely(const struct rabin *rabin, uint64_t polynomial, uint64_t *seed,
                         uint8_t *data, size_t length)
{
    random_fill(seed, data, length);
    for (size_t end = CHUNKER_WINDOW; end <= length; end += 3 + random_below(seed, 3))
        plant(rabin, polynomial, data + end,
              UINT64_C(1) << random_below(seed, 2 * RABIN_MAX_MASK_BITS));
}

START_TEST(every_mask_width)
{
    static uint8_t data[9000];
    uint64_t seed = (uint64_t)_i;
    const uint64_t polynomial = polynomial_draw(seed);
    struct rabin rabin;

    rabin_init(&rabin, polynomial, (unsigned)_i);
    fill_densely(&rabin, polynomial, &seed, data, sizeof data);
    uint64_t *expected = reference_marks(&rabin, polynomial, data, sizeof data);
    ck_assert(expected[1] && expected[sizeof data / 64 - 1]);
    assert_scans_give(expected, &rabin, data, sizeof data);
    free(expected);
}

START_TEST(lengths_around_every_boundary)
{
    static const size_t boundaries[] = {20, CHUNKER_WINDOW, 100,  MIN_SLICED_LENGTH,
                                        70, 1072,           2096, 3120};
    static uint8_t data[3200];
    const uint64_t polynomial = polynomial_draw(1);
    uint64_t seed = 1;
    struct rabin rabin;

    rabin_init(&rabin, polynomial, 12);
    fill_densely(&rabin, polynomial, &seed, data, sizeof data);
    plant(&rabin, polynomial, data + CHUNKER_WINDOW, 0);
    uint64_t *expected = reference_marks(&rabin, polynomial, data, sizeof data);
    for (size_t i = 0; i < COUNT_OF(boundaries); i++) {
        for (size_t length = boundaries[i] - 20; length < boundaries[i] + 20; length++)
            assert_scans_give(expected, &rabin, data, length);
    }
    free(expected);
}

START_TEST(a_large_random_buffer)
{
    static uint8_t data[300007];
    const uint64_t polynomial = polynomial_draw(2);
    uint64_t seed = 2;
    struct rabin rabin;

    rabin_init(&rabin, polynomial, RABIN_MIN_MASK_BITS);
    random_fill(&seed, data, sizeof data);
    uint64_t *expected = reference_marks(&rabin, polynomial, data, sizeof data);
    assert_scans_give(expected, &rabin, data, 64 * KIB);
    assert_scans_give(expected, &rabin, data, sizeof data);
    free(expected);
}

START_TEST(no_run_of_one_byte_is_a_candidate)
{
    for (uint64_t seed = 0; seed < 200; seed++) {
        const uint64_t polynomial = polynomial_draw(seed);
        uint8_t window[CHUNKER_WINDOW];
        struct rabin rabin;
        bool is_hit = false;

        rabin_init(&rabin, polynomial, RABIN_MIN_MASK_BITS + (unsigned)seed % 4);
        for (int value = 0; value < 256; value++) {
            memset(window, value, sizeof window);
            is_hit |= (reference_fingerprint(window, polynomial) & rabin.mask) == rabin.target;
        }
        ck_assert(!is_hit && rabin.target <= rabin.mask);
    }
}

START_TEST(fast_paths_can_be_switched_off)
{
    struct rabin_path paths[RABIN_MAX_PATHS];

    setenv("DEDUPBAK_DISABLE", "gfni,clmul", 1);
    ck_assert_uint_eq(rabin_list_paths(paths), 1);
    ck_assert(paths[0].scan == rabin_scan_portable);
    unsetenv("DEDUPBAK_DISABLE");
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("rabin");
    TCase *tests = tcase_create("rabin");

    tcase_add_loop_test(tests, every_mask_width, RABIN_MIN_MASK_BITS, RABIN_MAX_MASK_BITS + 1);
    tcase_add_test(tests, lengths_around_every_boundary);
    tcase_add_test(tests, a_large_random_buffer);
    tcase_add_test(tests, no_run_of_one_byte_is_a_candidate);
    tcase_add_test(tests, fast_paths_can_be_switched_off);
    suite_add_tcase(suite, tests);
    return suite;
}
