/* The claims for the dynamic cuckoo filter and for better-choice insertion. */
#include <inttypes.h>
#include <math.h>

#include "bench/digests/baselines.h"
#include "bench/digests/support.h"
#include "filters/dcf/dcf.h"
#include "filters/dcf/model.h"

#define PAPER_RATE 0.0117

enum {
    PAPER_KEYS = 46080,
    PAPER_BLOCKS = 6,
    PAPER_BUCKETS = 2048,
    KICKS = 500,
    PROBES = 1000000,
};

static struct digest *dcf_of(struct dcf_shape shape, double rate)
{
    struct digest *digest;

    MUST(dcf_new(&shape, rate, &digest, &bench_error));
    return digest;
}

static struct digest *paper_dcf(void)
{
    return dcf_of((struct dcf_shape){.buckets = PAPER_BUCKETS,
                                     .capacity = PAPER_KEYS / PAPER_BLOCKS,
                                     .max_blocks = PAPER_BLOCKS,
                                     .max_kicks = KICKS},
                  PAPER_RATE);
}

static struct digest *paper_bloom(void)
{
    return dynamic_bloom_new(PAPER_KEYS / PAPER_BLOCKS, PAPER_BLOCKS, PAPER_RATE);
}

/* As in the paper, the keys that are queried are present. Each time is the best of the trials. */
static void compare(const char *design, struct digest *(*make)(void), unsigned trials)
{
    double best[] = {[INSERT] = INFINITY, [QUERY] = INFINITY, [REMOVE] = INFINITY};

    for (unsigned trial = 0; trial < trials; trial++) {
        struct digest *digest = make();
        for (enum operation operation = INSERT; operation <= REMOVE; operation++)
            best[operation] =
                fmin(best[operation], apply(digest, operation, 0, PAPER_KEYS).seconds);
        digest_free(digest);
    }
    struct digest *digest = make();
    (void)apply(digest, INSERT, 0, PAPER_KEYS);
    const uint64_t bytes = digest_figures(digest).ram_bytes;
    const double rate = (double)apply(digest, QUERY, ABSENT_KEYS, PROBES).maybes / PROBES;
    (void)apply(digest, REMOVE, 0, PAPER_KEYS);
    report("against_bloom design=%s bytes=%" PRIu64 " rate=%g inserts=%.0f queries=%.0f "
           "deletes=%.0f residue=%" PRIu64,
           design, bytes, rate, PAPER_KEYS / best[INSERT], PAPER_KEYS / best[QUERY],
           PAPER_KEYS / best[REMOVE], apply(digest, QUERY, 0, PAPER_KEYS).maybes);
    digest_free(digest);
}

static void measure_compaction(unsigned deleted, unsigned trials)
{
    unsigned freed = 0;

    for (uint64_t trial = 0; trial < trials; trial++) {
        struct digest *digest = paper_dcf();
        (void)apply(digest, INSERT, trial * PAPER_KEYS, PAPER_KEYS);
        (void)apply(digest, REMOVE, trial * PAPER_KEYS, deleted);
        MUST(digest_compact(digest, &bench_error));
        freed += dcf_counts(digest).blocks < PAPER_BLOCKS;
        digest_free(digest);
    }
    report("compaction deleted=%u trials=%u freed=%u", deleted, trials, freed);
}

/* In one block, which is the plain cuckoo filter of that paper. */
static void measure_choice(enum dcf_choice choice, uint64_t buckets)
{
    const struct dcf_shape shape = {buckets, 4 * buckets, 8, KICKS, DCF_ACTIVE, choice};
    struct digest *digest = dcf_of(shape, DIGEST_DEFAULT_RATE);
    uint64_t keys = 0;

    for (unsigned percent = 30; percent <= 95; percent += 5) {
        const uint64_t goal = 4 * buckets * percent / 100;
        (void)apply(digest, INSERT, keys, goal - keys);
        keys = goal;
        report("choice design=%s load=%u relocations=%g",
               choice == DCF_BETTER_CHOICE ? "better" : "random", percent,
               (double)dcf_counts(digest).relocations / (double)keys);
    }
    digest_free(digest);
}

/* The load of one block at the first insert that fails. */
static void measure_kicks(unsigned max_kicks, unsigned trials)
{
    const unsigned buckets = 1 << 14;
    const struct dcf_shape shape = {buckets, 4 * buckets, 8, max_kicks, DCF_ACTIVE, 0};
    uint64_t keys = 0;

    for (unsigned trial = 0; trial < trials; trial++) {
        struct digest *digest = dcf_of(shape, DIGEST_DEFAULT_RATE);
        while (dcf_counts(digest).blocks == 1)
            MUST(digest_insert(digest, &(uint64_t){key_number(keys++)}, 1, 0, &bench_error));
        digest_free(digest);
    }
    report("kicks kicks=%u load=%g model=%g", max_kicks, (double)keys / trials / (4 * buckets),
           dcf_model_load(buckets, max_kicks));
}

void measure_dcf_claims(const struct settings *settings)
{
    static const unsigned deleted[] = {7600, 7677, 7682, 7690};
    static const unsigned kicks[] = {3, 5, 10, 20, 50, 100, 200, 500, 1000};
    const unsigned trials = settings->is_full ? 50 : 5;

    compare("dcf", paper_dcf, trials);
    compare("dbf", paper_bloom, trials);
    for (size_t i = 0; i < COUNT_OF(deleted); i++)
        measure_compaction(deleted[i], trials);
    measure_choice(DCF_BETTER_CHOICE, settings->is_full ? 1 << 18 : 1 << 14);
    measure_choice(DCF_RANDOM_CHOICE, settings->is_full ? 1 << 18 : 1 << 14);
    for (size_t i = 0; i < COUNT_OF(kicks); i++)
        measure_kicks(kicks[i], trials / 5);
}
