/* What each kind of digest has of its own, and the figures of its paper. */
#include <math.h>
#include <stdlib.h>

#include "filters/ccf/ccf.h"
#include "filters/ccf/model.h"
#include "filters/dba/dba.h"
#include "filters/dba/group.h"
#include "filters/dba/model.h"
#include "filters/dcf/dcf.h"
#include "filters/dcf/model.h"
#include "filters/fbf/fbf.h"
#include "filters/fbf/set_list.h"
#include "tests/unit/support/exact_set.h"
#include "tests/unit/support/support.h"

START_TEST(models_give_the_published_values)
{
    ck_assert_double_eq_tol(dcf_model_rate(8, 16), 0.00098, 5e-6);
    ck_assert_double_eq_tol(dcf_model_load(8, 5), 0.9517, 5e-5);
    ck_assert_double_eq_tol(dcf_model_load(8, 3), 0.8969, 5e-5);
    ck_assert_uint_eq(dcf_model_best_blocks(1330, 0.0098, DCF_ANY_WIDTH), 8);
    ck_assert_double_eq_tol(dcf_model_expected_bits(1330, 8, 0.0098, DCF_ANY_WIDTH) /
                                dcf_model_expected_bits(1330, 1, 0.0098, DCF_ANY_WIDTH),
                            0.737, 5e-4);
    ck_assert_uint_eq(dcf_model_best_blocks(UINT32_MAX, 0.001, DCF_STORED_WIDTH), 8);
    ck_assert_uint_eq(dcf_model_fingerprint_bits(8, 0.001), 16);
    ck_assert_uint_eq(dcf_model_fingerprint_bits(6, 0.0117), 12);

    ck_assert_double_eq_tol(dba_model_member_rate(exp2(-14), 64), 9.537e-7, 5e-11);
    ck_assert_double_eq_tol(dba_model_member_rate(exp2(-14), 192), 3.179e-7, 5e-11);
    ck_assert_uint_eq(dba_model_segments(exp2(-14), 64), 20);
    ck_assert_uint_eq(dba_model_segments(exp2(-14), 192), 22);
    ck_assert_double_eq_tol(dba_model_memory_ratio(1e-5, 1024), 1.602, 5e-4);

    ck_assert_double_eq_tol(ccf_model_threshold(2, 1), 0.79681213, 1e-8);
    ck_assert_double_eq_tol(ccf_model_threshold(2, 4), 3.93472817, 1e-8);
    ck_assert_double_eq_tol(ccf_model_threshold(3, 2), 1.97904954, 1e-8);
    ck_assert_double_eq_tol(ccf_model_fit_bound(5, 2, 2, 3), 0.99968, 1e-9);
}

/* Not through the exact set, which would rebuild a digest of a chosen shape. */
static uint64_t *fill(struct digest *digest, size_t count, uint64_t seed)
{
    struct error err = {0};
    uint64_t *keys = malloc(count * sizeof *keys);

    ck_assert_ptr_nonnull(keys);
    random_fill(&seed, (uint8_t *)keys, count * sizeof *keys);
    ASSERT_OK(digest_insert(digest, keys, count, 0, &err));
    return keys;
}

static void assert_held(struct digest *digest, uint64_t *keys, size_t count)
{
    struct exact_set set = {0};

    set.keys = keys;
    exact_set_assert_held(&set, digest, count);
}

static const struct dcf_shape published_dcf = {
    .buckets = 2048, .capacity = 7680, .max_blocks = 6, .max_kicks = 500};

START_TEST(dcf_takes_three_bytes_a_key_and_rebuilds_rarely)
{
    struct exact_set set = {.options = {.kind = DIGEST_DCF}};

    exact_set_grow(&set, 400000);
    while (set.count < 1500000) {
        exact_set_grow(&set, 2000);
        const struct digest_figures figures = digest_figures(set.digest);
        ck_assert_uint_le(figures.ram_bytes, 3 * set.count);
        ck_assert_double_le(figures.expected_fpr, DIGEST_DEFAULT_RATE);
    }
    exact_set_check(&set);
    ck_assert_uint_eq(set.rebuilds, 2);
    for (int round = 0; round < 3; round++) {
        exact_set_prune(&set, 25);
        ck_assert_uint_le(digest_figures(set.digest).ram_bytes, 3 * set.count);
    }
    exact_set_free(&set);
}

START_TEST(dcf_frees_a_block_at_a_sixth_and_leaves_no_residue)
{
    struct error err = {0};
    struct exact_set set = {0};

    ASSERT_OK(dcf_new(&published_dcf, 0.0117, &set.digest, &err));
    uint64_t *keys = set.keys = fill(set.digest, 46080, 1);
    ASSERT_OK(digest_remove(set.digest, keys + 38450, 7630, 0, &err));
    ASSERT_OK(digest_compact(set.digest, &err));
    ck_assert_uint_eq(dcf_counts(set.digest).blocks, 6);
    ASSERT_OK(digest_remove(set.digest, keys + 38400, 50, 0, &err));
    ASSERT_OK(digest_compact(set.digest, &err));
    ck_assert_uint_eq(dcf_counts(set.digest).blocks, 5);
    assert_held(set.digest, keys, 38400);
    ASSERT_OK(digest_remove(set.digest, keys, 38400, 0, &err));
    set.random = 1;
    ck_assert_double_eq(exact_set_false_positives(&set, 46080), 0);
    exact_set_free(&set);
}

static struct dcf_counts filled_dcf(struct dcf_shape shape, size_t count)
{
    struct error err = {0};
    struct exact_set set = {0};

    ASSERT_OK(dcf_new(&shape, 0.001, &set.digest, &err));
    set.keys = fill(set.digest, count, 2);
    assert_held(set.digest, set.keys, count);
    const struct dcf_counts counts = dcf_counts(set.digest);
    exact_set_free(&set);
    return counts;
}

START_TEST(dcf_extends_and_chooses_as_told)
{
    struct dcf_shape shape = published_dcf;

    const uint64_t relocations = filled_dcf(shape, 7000).relocations;
    shape.choice = DCF_RANDOM_CHOICE;
    ck_assert_uint_gt(filled_dcf(shape, 7000).relocations, relocations);

    ck_assert_uint_eq(filled_dcf(shape, 7681).blocks, 2);
    shape.extension = DCF_ACTIVE;
    ck_assert_uint_eq(filled_dcf(shape, 7681).blocks, 1);
    /* With one kick the victims come early, and none may be lost. */
    shape.max_kicks = 1;
    ck_assert_uint_gt(filled_dcf(shape, 7000).blocks, 1);
    ck_assert_uint_gt(filled_dcf(shape, 100000).blocks, 12);
}

START_TEST(dba_tightens_widens_and_enlarges_without_a_rebuild)
{
    const struct dba_shape shape = {
        .capacity = 1 << 12, .members = 32, .most_members = 128, .growth = 4};
    struct error err = {0};
    struct exact_set set = {.options = {.kind = DIGEST_DBA, .false_positive_rate = 0.01}};

    ASSERT_OK(dba_new(&shape, 0.01, &set.digest, &err));
    const struct dba_counts first = dba_counts(set.digest);
    exact_set_grow(&set, 400000);
    const struct dba_counts tighter = dba_counts(set.digest);
    ck_assert_uint_eq(tighter.segments, first.segments + 2);
    ck_assert_uint_eq(tighter.capacity, first.capacity);
    ck_assert_uint_eq(tighter.widest_group, 32);
    exact_set_check(&set);
    exact_set_grow(&set, 400000);
    ck_assert_uint_eq(dba_counts(set.digest).capacity, 4 * first.capacity);
    exact_set_check(&set);
    ck_assert_uint_eq(set.rebuilds, 0);
    exact_set_free(&set);
}

START_TEST(dba_locates_refreshes_and_merges)
{
    struct exact_set set = {.options = {.kind = DIGEST_DBA}};
    struct digest_parts ranges[DIGEST_MAX_PART_RANGES];

    exact_set_grow(&set, 6 << 16);
    ck_assert_uint_eq(digest_locate(set.digest, set.keys[set.count / 2], ranges), 1);
    ck_assert_uint_gt(ranges[0].first, 0);
    ck_assert_uint_lt(ranges[0].last - ranges[0].first, set.next_part / 4);
    exact_set_prune(&set, 10);
    ck_assert_uint_eq(set.mends, 0);
    const uint64_t before = digest_figures(set.digest).ram_bytes;
    exact_set_prune(&set, 50);
    ck_assert_uint_eq(set.mends, 1);
    ck_assert_uint_eq(dba_counts(set.digest).members, 3);
    ck_assert_uint_lt(digest_figures(set.digest).ram_bytes, before);
    exact_set_check(&set);
    exact_set_free(&set);
}

START_TEST(dba_saves_only_a_group_that_changed)
{
    struct error err = {0};
    char *directory = scratch_directory();
    struct dba_group groups[2] = {{.form = {100, 8}}, {.form = {100, 8}}};
    uint64_t files[2][2];
    const uint64_t one = 1;

    for (int round = 0; round < 2; round++) {
        struct saver saver;
        bool is_busy;
        ASSERT_OK(saver_open(&saver, directory, &is_busy, &err));
        for (int i = 0; i < 2; i++) {
            ASSERT_OK(dba_group_widen(&groups[i], 1, &err));
            ASSERT_OK(dba_group_save(&groups[i], &saver, &err));
            files[round][i] = groups[i].file;
        }
        ASSERT_OK(saver_commit(&saver, &err));
        saver_close(&saver);
        dba_group_set(&groups[1], 0, &one, 1, &one);
    }
    ck_assert(files[1][0] == files[0][0] && files[1][1] != files[0][1]);
    int fd;
    ASSERT_FAILS(side_file_open(directory, files[0][1], &fd, &err), ERROR_DAMAGED);
    dba_group_free(&groups[0]);
    dba_group_free(&groups[1]);
    free(directory);
}

START_TEST(fbf_leaves_ram_and_reads_a_page_a_layer)
{
    struct exact_set set = {.options = {.kind = DIGEST_FBF, .memory_limit = 128 * KIB}};

    exact_set_grow(&set, 50000);
    exact_set_check(&set);
    ck_assert(fbf_counts(set.digest).is_in_ram);
    ck_assert_uint_eq(fbf_counts(set.digest).traffic.page_reads, 0);
    while (fbf_counts(set.digest).layers < 3) {
        exact_set_grow(&set, 30000);
        ck_assert_uint_le(digest_figures(set.digest).ram_bytes, 128 * KIB);
    }
    (void)exact_set_false_positives(&set, 1000);
    ck_assert_uint_le(fbf_counts(set.digest).traffic.page_reads, 3000);
    ck_assert_uint_ge(fbf_counts(set.digest).traffic.page_reads, 1900);
    ck_assert_uint_gt(digest_figures(set.digest).disk_bytes, 512 * KIB);
    exact_set_check(&set);
    exact_set_prune(&set, 20);
    ck_assert_uint_eq(set.rebuilds, 0);
    exact_set_prune(&set, 20);
    ck_assert_uint_eq(set.rebuilds, 1);
    exact_set_free(&set);
}

START_TEST(fbf_grows_its_root_up_to_its_memory)
{
    struct exact_set set = {.options = {.kind = DIGEST_FBF, .memory_limit = 3 * MIB}};

    set.options.directory = scratch_directory();
    exact_set_grow(&set, 100);
    ck_assert_uint_lt(digest_figures(set.digest).ram_bytes, 2 * MIB);
    exact_set_grow(&set, 520000);
    ck_assert_uint_eq(set.rebuilds, 1);
    ck_assert(fbf_counts(set.digest).is_in_ram);
    set.options.memory_limit = MIB;
    exact_set_reload(&set);
    ck_assert_uint_le(digest_figures(set.digest).ram_bytes, MIB);
    exact_set_assert_held(&set, set.digest, 10000);
    exact_set_free(&set);
}

START_TEST(set_list_gives_up_its_dirtiest_block)
{
    struct error err = {0};
    struct set_list list = {0};
    uint8_t page[FBF_PAGE_SIZE] = {0};
    uint64_t keys[200];
    uint64_t seed = 3;

    ASSERT_OK(set_list_start(&list, 4, 8 * KIB, &err));
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        do
            keys[i] = random_next(&seed);
        while (i % 2 && fbf_block_of(keys[i], 4) != 2);
        ck_assert_uint_eq(fbf_block_of(keys[i], 16) / 4, fbf_block_of(keys[i], 4));
        set_list_add(&list, keys[i]);
    }
    ck_assert_uint_eq(set_list_dirtiest(&list), 2);
    set_list_drain(&list, 2, page, 1, 11);
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        ck_assert(fbf_page_holds(page, keys[i], 11) == (fbf_block_of(keys[i], 4) == 2));
        ck_assert(set_list_holds(&list, keys[i]) == (fbf_block_of(keys[i], 4) != 2));
    }
    set_list_free(&list);
}

START_TEST(ring_agrees_with_a_plain_search)
{
    struct error err = {0};
    struct ring ring = {0};
    uint32_t positions[300];
    bool is_present[COUNT_OF(positions)] = {true};
    uint64_t seed = 4;

    /* Crowded at both ends, where the array and the ring wrap. */
    for (uint32_t i = 0; i < COUNT_OF(positions); i++)
        positions[i] = i % 3 == 0 ? ~i : i % 3 == 1 ? i - 1 : (uint32_t)random_next(&seed);
    ASSERT_OK(ring_reserve(&ring, 1, &err) && ring_add(&ring, positions[0], 0, &err));
    for (int step = 0; step < 3000; step++) {
        const uint32_t bucket = 1 + (uint32_t)random_below(&seed, COUNT_OF(positions) - 1);
        ASSERT_OK(ring_reserve(&ring, ring.nodes + 1, &err));
        if (is_present[bucket])
            ring_remove(&ring, positions[bucket], bucket);
        else
            ASSERT_OK(ring_add(&ring, positions[bucket], bucket, &err));
        is_present[bucket] = !is_present[bucket];
        const uint32_t sought =
            positions[random_below(&seed, COUNT_OF(positions))] + (uint32_t)step % 2;
        uint32_t owner = 0;
        for (uint32_t i = 0; i < COUNT_OF(positions); i++)
            if (is_present[i] && positions[i] - sought < positions[owner] - sought)
                owner = i;
        ck_assert_uint_eq(ring_owner(&ring, sought), owner);
        ck_assert(arc_holds(ring_arc_before(&ring, positions[owner]), sought));
    }
    ring_free(&ring);
}

START_TEST(ccf_resizes_by_buckets_or_by_filters)
{
    const bool by_filters = _i;
    const struct ccf_shape shape = {.filter = {3, 2 + (unsigned)_i, 10, 1200, 4},
                                    .buckets = 64,
                                    .max_filters = 12,
                                    .full_load = 1,
                                    .resizing = by_filters ? CCF_BY_FILTERS : CCF_BY_BUCKETS};
    struct error err = {0};
    struct exact_set set = {.options = {.kind = DIGEST_CCF}};

    ASSERT_OK(ccf_new(&shape, &set.digest, &err));
    exact_set_grow(&set, 3000);
    ck_assert_uint_eq(ccf_counts(set.digest).filters, by_filters ? 12 : 1);
    ck_assert_uint_lt(ccf_counts(set.digest).slots, 3600);
    exact_set_prune(&set, 70);
    ck_assert_uint_le(ccf_counts(set.digest).filters, 6);
    ck_assert_uint_lt(ccf_counts(set.digest).slots, 1200);
    exact_set_check(&set);
    exact_set_free(&set);
}

START_TEST(ccf_grows_ahead_of_small_batches)
{
    struct exact_set set = {.options = {.kind = DIGEST_CCF}};

    while (set.count < 20000)
        exact_set_grow(&set, 200);
    ck_assert_uint_eq(ccf_counts(set.digest).filters, 1);
    ck_assert_uint_lt(100 * set.count, 82 * ccf_counts(set.digest).slots);
    exact_set_free(&set);
}

START_TEST(ccf_lengthens_its_fingerprints_in_time)
{
    struct exact_set set = {.options = {.kind = DIGEST_CCF, .false_positive_rate = 0.07}};

    exact_set_grow(&set, 1100000);
    exact_set_check(&set);
    ck_assert_double_gt(digest_figures(set.digest).expected_fpr, 0.06);
    exact_set_grow(&set, 100000);
    ck_assert_uint_eq(set.rebuilds, 1);
    ck_assert_double_lt(digest_figures(set.digest).expected_fpr, 0.001);
    exact_set_free(&set);
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("digest kinds");
    TCase *tests = tcase_create("each kind");

    tcase_add_test(tests, models_give_the_published_values);
    tcase_add_test(tests, dcf_takes_three_bytes_a_key_and_rebuilds_rarely);
    tcase_add_test(tests, dcf_frees_a_block_at_a_sixth_and_leaves_no_residue);
    tcase_add_test(tests, dcf_extends_and_chooses_as_told);
    tcase_add_test(tests, dba_tightens_widens_and_enlarges_without_a_rebuild);
    tcase_add_test(tests, dba_locates_refreshes_and_merges);
    tcase_add_test(tests, dba_saves_only_a_group_that_changed);
    tcase_add_test(tests, fbf_leaves_ram_and_reads_a_page_a_layer);
    tcase_add_test(tests, fbf_grows_its_root_up_to_its_memory);
    tcase_add_test(tests, set_list_gives_up_its_dirtiest_block);
    tcase_add_test(tests, ring_agrees_with_a_plain_search);
    tcase_add_loop_test(tests, ccf_resizes_by_buckets_or_by_filters, 0, 2);
    tcase_add_test(tests, ccf_grows_ahead_of_small_batches);
    tcase_add_test(tests, ccf_lengthens_its_fingerprints_in_time);
    suite_add_tcase(suite, tests);
    return suite;
}
