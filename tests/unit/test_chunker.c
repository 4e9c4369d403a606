#include <stdlib.h>
#include <string.h>

#include "base/array.h"
#include "base/mac.h"
#include "chunker/chunker.h"
#include "chunker/polynomial.h"
#include "tests/unit/support/support.h"

enum {
    DATA_SIZE = 4 << 20,
    MAX_CUTS = DATA_SIZE / 512
};

struct cuts {
    size_t count;
    size_t ends[MAX_CUTS];
};

static uint8_t data[DATA_SIZE];

static void fill_data(uint64_t seed)
{
    random_fill(&seed, data, sizeof data);
}

static struct chunker_params choose(enum chunker_kind kind, uint64_t average, uint64_t seed)
{
    struct error err = {0};
    struct chunker_params params;

    ASSERT_OK(chunker_params_choose(kind, average, seed, &params, &err));
    return params;
}

/* Cuts data[start, end) as a reader would that gets `step` more bytes at a time. */
static void cut(struct chunker_params params, size_t start, size_t end, size_t step,
                struct cuts *cuts)
{
    static uint64_t marks[DATA_SIZE / 64];
    struct error err = {0};
    struct chunker *chunker = NULL;

    ASSERT_OK(chunker_new(&params, &chunker, &err));
    cuts->count = 0;
    for (size_t read = start; read < end;) {
        const size_t base = start;
        size_t length;

        read = MIN(read + step, end);
        chunker_scan(chunker, data + base, read - base, marks);
        while ((length = chunker_next(chunker, data + base, marks, start - base, read - base,
                                      read == end)))
            cuts->ends[cuts->count++] = start += length;
    }
    ck_assert_uint_eq(start, end);
    chunker_free(chunker);
}

/* These follow from the format's description alone. A change here breaks deduplication. */
START_TEST(known_cuts_and_ids)
{
    static const char *const disabled_lists[] = {"", "avx512", "all"};
    static const size_t first_ends[] = {5732, 16658, 23914, 30104, 35629, 41878};
    static struct cuts cuts;
    static struct mac_job jobs[MAX_CUTS];
    static uint8_t ids[MAX_CUTS][MAC_SIZE];
    const struct chunker_params params = choose(CHUNKER_RABIN, CHUNKER_DEFAULT_AVERAGE, 1);
    const uint8_t key[MAC_KEY_SIZE] = "known answers";
    uint8_t id_of_ids[MAC_SIZE];
    struct error err = {0};
    struct mac *mac = NULL;

    setenv("DEDUPBAK_DISABLE", disabled_lists[_i], 1);
    ck_assert_uint_eq(params.polynomial, 0x131f2acba4a0eb9);
    for (uint32_t i = 0, state = 1; i < MIB; i++) {
        state = state * 1664525 + 1013904223;
        data[i] = i / (128 * KIB) == 5 ? 0 : (uint8_t)(state >> 24);
    }
    cut(params, 0, MIB, MIB, &cuts);
    ck_assert_uint_eq(cuts.count, 117);
    ck_assert_mem_eq(cuts.ends, first_ends, sizeof first_ends);

    for (size_t i = 0, start = 0; i < cuts.count; start = cuts.ends[i++])
        jobs[i] = (struct mac_job){data + start, cuts.ends[i] - start, ids[i]};
    ASSERT_OK(mac_new(key, &mac, &err));
    ASSERT_OK(mac_run(mac, jobs, cuts.count, &err));
    ASSERT_OK(
        mac_run(mac, &(struct mac_job){(uint8_t *)ids, cuts.count * MAC_SIZE, id_of_ids}, 1, &err));
    ck_assert_mem_eq(
        id_of_ids,
        "\xac\xe8\xf1\x5c\x00\x59\xb1\x40\x7e\xaf\x68\x36\x1e\xf7\xa1\x77\x31\xbb\x83\x96",
        MAC_SIZE);
    mac_free(mac);
    unsetenv("DEDUPBAK_DISABLE");
}

START_TEST(sizes_keep_their_bounds_and_average)
{
    static struct cuts cuts;
    const struct chunker_params params = choose(CHUNKER_RABIN, KIB << _i, (uint64_t)_i);

    fill_data(1);
    cut(params, 0, DATA_SIZE, DATA_SIZE, &cuts);
    for (size_t i = 0, start = 0; i + 1 < cuts.count; start = cuts.ends[i++])
        ck_assert(cuts.ends[i] - start >= params.min_size &&
                  cuts.ends[i] - start <= params.max_size);
    ck_assert_double_eq_tol((double)DATA_SIZE / (double)cuts.count / params.average_size, 1, 0.1);
}

START_TEST(cuts_do_not_depend_on_the_buffers)
{
    static const size_t steps[] = {47, 4096, 65472, 100001};
    static struct cuts whole, stepwise;
    const struct chunker_params params = choose(CHUNKER_RABIN, KIB << (_i ? 3 : 0), 2);

    fill_data(2);
    memset(data + 100000, 'a', _i ? 200000 : 20000);
    cut(params, 0, 400000, DATA_SIZE, &whole);
    cut(params, 0, 400000, steps[_i], &stepwise);
    ck_assert_uint_eq(stepwise.count, whole.count);
    ck_assert_mem_eq(stepwise.ends, whole.ends, whole.count * sizeof *whole.ends);
}

START_TEST(cuts_recover_from_a_shift)
{
    static struct cuts whole, shifted;
    const struct chunker_params params = choose(CHUNKER_RABIN, CHUNKER_DEFAULT_AVERAGE, 3);

    fill_data(3);
    cut(params, 0, MIB, MIB, &whole);
    cut(params, 5001, MIB, MIB, &shifted);
    const size_t shared = whole.count - 8;
    ck_assert_mem_eq(shifted.ends + shifted.count - shared, whole.ends + 8,
                     shared * sizeof(size_t));
}

START_TEST(runs_of_one_byte_give_the_maximum)
{
    static struct cuts cuts;

    for (int value = 0; value < 256; value++) {
        memset(data, value, 70000);
        cut(choose(CHUNKER_RABIN, CHUNKER_DEFAULT_AVERAGE, (uint64_t)value), 0, 70000, MIB, &cuts);
        ck_assert_uint_eq(cuts.ends[0], 65472);
    }
}

START_TEST(fixed_and_whole_file_chunks)
{
    static struct cuts cuts;

    fill_data(4);
    cut(choose(CHUNKER_FIXED, 5000, 1), 0, 12000, 700, &cuts);
    ck_assert(cuts.count == 3 && cuts.ends[0] == 5000 && cuts.ends[1] == 10000);
    cut(choose(CHUNKER_FILE, 4096, 1), 0, DATA_SIZE, MIB, &cuts);
    ck_assert_uint_eq(cuts.count, 1);
}

START_TEST(bad_parameters_are_refused)
{
    static const uint64_t sizes[] = {0, 512, 5000, 16 << 20, UINT64_C(1) << 40};
    static const uint32_t bad[][4] = {
        {0, 2048, 4096, 8192},
        {CHUNKER_RABIN, 47, 47 + 512, 8192},
        {CHUNKER_RABIN, 256, 512, 8192},
        {CHUNKER_RABIN, 2048, 4097, 8192},
        {CHUNKER_RABIN, 2048, 4096, 4095},
        {CHUNKER_FIXED, 4097, 4096, 8192},
        {CHUNKER_FILE, 2048, 4096, CHUNK_MAX_SIZE + 1},
    };
    struct error err = {0};
    struct chunker_params params;
    struct chunker *chunker;

    for (size_t i = 0; i < COUNT_OF(sizes); i++)
        ASSERT_FAILS(chunker_params_choose(CHUNKER_RABIN, sizes[i], 1, &params, &err), ERROR_USAGE);
    for (size_t i = 0; i < COUNT_OF(bad); i++) {
        params =
            (struct chunker_params){bad[i][0], polynomial_draw(1), bad[i][1], bad[i][2], bad[i][3]};
        ASSERT_FAILS(chunker_new(&params, &chunker, &err), ERROR_UNSUPPORTED);
    }
    params = choose(CHUNKER_RABIN, CHUNK_MAX_SIZE, 1);
    ck_assert(chunker_params_are_valid(&params));
    params.polynomial ^= 1;
    ck_assert(!chunker_params_are_valid(&params));
    ASSERT_FAILS(chunker_kind_parse("Rabin", &params.kind, &err), ERROR_USAGE);
    ASSERT_OK(chunker_kind_parse("file", &params.kind, &err));
    ck_assert_int_eq(params.kind, CHUNKER_FILE);
}

START_TEST(reducible_polynomials_are_told_apart)
{
    const uint64_t top = UINT64_C(1) << 56;

    ck_assert(polynomial_is_valid(top | 0x95));  /* x^56 + x^7 + x^4 + x^2 + 1 */
    ck_assert(!polynomial_is_valid(top | 0x41)); /* (x^28 + x^3 + 1)^2, with no smaller factor */
    ck_assert(!polynomial_is_valid(0));
    ck_assert(!polynomial_is_valid(0x11b));
    /* By Swan's theorem, no trinomial whose degree is a multiple of 8 is irreducible. */
    for (unsigned middle = 1; middle < 56; middle++)
        ck_assert(!polynomial_is_valid(top | UINT64_C(1) << middle | 1));
    ck_assert_uint_ne(polynomial_draw(1), polynomial_draw(2));
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("chunker");
    TCase *tests = tcase_create("chunker");

    tcase_add_loop_test(tests, known_cuts_and_ids, 0, 3);
    tcase_add_loop_test(tests, sizes_keep_their_bounds_and_average, 0, 4);
    tcase_add_loop_test(tests, cuts_do_not_depend_on_the_buffers, 0, 4);
    tcase_add_test(tests, cuts_recover_from_a_shift);
    tcase_add_test(tests, runs_of_one_byte_give_the_maximum);
    tcase_add_test(tests, fixed_and_whole_file_chunks);
    tcase_add_test(tests, bad_parameters_are_refused);
    tcase_add_test(tests, reducible_polynomials_are_told_apart);
    suite_add_tcase(suite, tests);
    return suite;
}
