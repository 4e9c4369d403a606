/* One digest on one core, grown from nothing as the store would grow it. */
#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "bench/digests/baselines.h"
#include "bench/digests/support.h"

enum {
    BOUNDED_FROM = 1000000, /* keys, from which the DCF's memory is bounded */
    SPEED_FROM_SHARE = 3,   /* queries are timed at every sample in the last two thirds */
    TRIALS = 5,
};

struct growth {
    struct digest_options options;
    struct digest *digest;
    uint64_t keys;
    double insert_seconds;
    double rebuild_seconds;
    double most_bytes; /* a key */
    double most_rate;
};

/* The best of some trials, since other work on the machine can only slow one down. */
static double queries_a_second(struct digest *digest, uint64_t first, uint64_t count)
{
    double best = INFINITY;

    for (uint64_t trial = 0; trial < TRIALS; trial++)
        best = fmin(best, apply(digest, QUERY, first + trial * count, count).seconds);
    return (double)count / best;
}

static void serve_rebuild(struct growth *growth)
{
    const struct digest_source source = source_of(&growth->keys);
    const double start = cpu_seconds();

    MUST(digest_mend(growth->digest, &source, &bench_error));
    if (digest_wants_rebuild(growth->digest)) {
        struct digest_options options = growth->options;
        options.expected_keys = growth->keys;
        digest_free(growth->digest);
        MUST(digest_new(&options, &growth->digest, &bench_error));
        (void)apply(growth->digest, INSERT, 0, growth->keys);
    }
    growth->rebuild_seconds += cpu_seconds() - start;
}

static void grow_to(struct growth *growth, uint64_t goal)
{
    while (growth->keys < goal) {
        const uint64_t step = MIN(goal - growth->keys, KEYS_A_PART);
        growth->insert_seconds += apply(growth->digest, INSERT, growth->keys, step).seconds;
        growth->keys += step;
        if (digest_wants_rebuild(growth->digest))
            serve_rebuild(growth);
        const struct digest_figures figures = digest_figures(growth->digest);
        growth->most_rate = fmax(growth->most_rate, figures.expected_fpr);
        if (growth->keys >= BOUNDED_FROM)
            growth->most_bytes =
                fmax(growth->most_bytes, (double)figures.ram_bytes / (double)growth->keys);
    }
}

static void measure_files(struct growth *growth)
{
    struct buffer note = {0};
    const double start = cpu_seconds();

    MUST(digest_save(growth->digest, buffer_span(&note), &bench_error));
    digest_free(growth->digest);
    const double saved = cpu_seconds();
    MUST(digest_load(&growth->options, &growth->digest, &note, &bench_error));
    report("files kind=%s save=%g load=%g", digest_kind_name(growth->options.kind), saved - start,
           cpu_seconds() - saved);
    buffer_free(&note);
}

static void measure_kind(const struct settings *settings, uint64_t keys)
{
    struct growth growth = {.options = {.kind = settings->kind, .directory = settings->scratch}};
    const char *name = digest_kind_name(settings->kind);
    const uint64_t timed = keys / 128;
    double slowest = INFINITY;

    MUST(digest_new(&growth.options, &growth.digest, &bench_error));
    for (uint64_t goal = 1 << 18; growth.keys < keys; goal += goal / 16) {
        grow_to(&growth, MIN(goal, keys));
        const struct digest_figures figures = digest_figures(growth.digest);
        report("growth kind=%s keys=%" PRIu64 " bytes=%" PRIu64 " expected=%g", name, growth.keys,
               figures.ram_bytes, figures.expected_fpr);
        if (settings->kind == DIGEST_DCF && growth.keys >= keys / SPEED_FROM_SHARE)
            slowest = fmin(slowest, queries_a_second(growth.digest, ABSENT_KEYS, timed));
    }
    const double absent = queries_a_second(growth.digest, ABSENT_KEYS, timed);
    report("speed kind=%s keys=%" PRIu64 " inserts=%.0f with_rebuilds=%.0f absent=%.0f "
           "slowest_absent=%.0f present=%.0f most_bytes=%g most_expected=%g rate=%g",
           name, keys, (double)keys / growth.insert_seconds,
           (double)keys / (growth.insert_seconds + growth.rebuild_seconds), absent,
           fmin(slowest, absent), queries_a_second(growth.digest, keys / 2, timed),
           growth.most_bytes, growth.most_rate,
           (double)apply(growth.digest, QUERY, ABSENT_KEYS, 8 * timed).maybes / 8 / (double)timed);
    measure_files(&growth);
    digest_free(growth.digest);
}

/* Told its size in advance, since it cannot grow. */
static void measure_plain_cuckoo(uint64_t keys)
{
    const uint64_t buckets = (uint64_t)exp2(ceil(log2((double)keys / 4 / 0.9375)));
    struct digest *digest = cuckoo_list_new(buckets, 4, 500);
    const double seconds = apply(digest, INSERT, 0, keys).seconds;

    report("plain inserts=%.0f absent=%.0f bytes=%g", (double)keys / seconds,
           queries_a_second(digest, ABSENT_KEYS, keys / 128),
           (double)digest_figures(digest).ram_bytes / (double)keys);
    digest_free(digest);
}

/* How many cache lines a second one core can fetch at random from a table of the DCF's size. */
static void measure_memory(uint64_t keys)
{
    const uint64_t fetches = keys / 16;
    struct region table = {0};
    double best = INFINITY;

    MUST(region_resize(&table, 5 * keys / 2, &bench_error));
    memset(table.data, 1, table.length);
    for (uint64_t trial = 0; trial < TRIALS; trial++) {
        const double start = cpu_seconds();
        for (uint64_t i = 0; i < fetches; i++)
            __builtin_prefetch(table.data +
                               bits_scale(key_number(trial * fetches + i), table.length));
        best = fmin(best, cpu_seconds() - start);
    }
    report("memory lines=%.0f", (double)fetches / best);
    region_free(&table);
}

void measure_speed(const struct settings *settings)
{
    const uint64_t keys = settings->is_full ? 30000000 : 2000000;

    measure_kind(settings, keys);
    if (settings->kind == DIGEST_DCF) {
        measure_plain_cuckoo(keys);
        measure_memory(keys);
    }
}
