/* The claims for the forest-structured Bloom filter. */
#include <inttypes.h>

#include "bench/digests/baselines.h"
#include "bench/digests/support.h"
#include "filters/fbf/fbf.h"

#define NEW_SHARE 0.625 /* of the paper's trace of 9 million records */

enum {
    BATCH = 64,
    LAYER_BLOCKS = 20,
};

enum design {
    FOREST,
    SET_LIST,
    COMPARTMENTS,
    CHAIN,
};

static const char *const design_names[] = {"forest", "set-list", "compartments", "chain"};

/* Every design gets a block beyond `buffer`, as the one that is being flushed. */
static struct digest *make(enum design design, const char *directory, unsigned block_pages,
                           uint64_t buffer_blocks, uint64_t layer_blocks)
{
    const uint64_t memory = (buffer_blocks + 1) * block_pages * FBF_PAGE_SIZE;
    const struct flash_shape shape = {directory, memory, block_pages,
                                      fbf_layer_hashes(DIGEST_DEFAULT_RATE, 0)};
    const struct digest_options options = {
        .kind = DIGEST_FBF, .memory_limit = memory, .directory = directory};
    const struct fbf_shape forest = {design == FOREST ? buffer_blocks : layer_blocks, block_pages,
                                     4};
    struct digest *digest;

    if (design == COMPARTMENTS)
        return compartments_new(&shape, layer_blocks);
    if (design == CHAIN)
        return linear_chain_new(&shape);
    MUST(fbf_new(&forest, &options, &digest, &bench_error));
    return digest;
}

static struct fbf_traffic traffic_of(enum design design, const struct digest *digest)
{
    return design <= SET_LIST ? fbf_counts(digest).traffic : flash_traffic(digest);
}

/* The paper's Table I: 22 blocks of 1 MiB, 4 MiB of buffer, and the new keys of its trace. */
static void measure_flushes(const struct settings *settings, enum design design)
{
    const unsigned shrink = settings->is_full ? 1 : 16;
    struct digest *digest = make(design, settings->scratch, 256 / shrink, 4, 22);

    (void)apply(digest, INSERT, 0, 11328914 / shrink);
    report("flushes design=%s writes=%" PRIu64, design_names[design],
           traffic_of(design, digest).block_writes);
    digest_free(digest);
}

/* Queries each record, and inserts it if it is new. A repeat is any earlier key. */
static void play_trace(struct digest *digest, uint64_t records)
{
    uint64_t known = 0;
    uint64_t random = 0;

    for (uint64_t done = 0; done < records; done += BATCH) {
        const uint64_t earlier = known;
        uint64_t keys[BATCH];
        bool maybe[BATCH];
        size_t fresh = 0;
        for (size_t i = 0; i < BATCH; i++) {
            const bool is_new =
                !earlier || (double)bits_random_below(&random, 1000) < 1000 * NEW_SHARE;
            keys[i] = key_number(is_new ? known++ : bits_random_below(&random, earlier));
        }
        MUST(digest_query(digest, keys, BATCH, maybe, &bench_error));
        for (size_t i = 0; i < BATCH; i++)
            if (!maybe[i])
                keys[fresh++] = keys[i];
        MUST(digest_insert(digest, keys, fresh, 0, &bench_error));
    }
}

/* The paper's Figure 4, with the trace, the blocks and the buffers shrunk alike. */
static void measure_designs(const struct settings *settings, enum design design)
{
    const unsigned shrink = settings->is_full ? 16 : 128;
    const uint64_t records = 9000000 / shrink;

    for (uint64_t buffer = 1; buffer <= 16; buffer *= 2) {
        /* Not below the least memory, which the digest would raise. */
        if ((buffer + 1) * MIB / shrink < DIGEST_MIN_MEMORY)
            continue;
        struct digest *digest = make(design, settings->scratch, 256 / shrink, buffer, LAYER_BLOCKS);
        const double start = cpu_seconds();
        play_trace(digest, records);
        const double seconds = cpu_seconds() - start;
        const struct fbf_traffic traffic = traffic_of(design, digest);
        report("designs design=%s shrink=%u buffer=%" PRIu64
               " records=%.0f reads=%g writes=%" PRIu64,
               design_names[design], shrink, buffer, (double)records / seconds,
               (double)traffic.page_reads / (double)records, traffic.block_writes);
        digest_free(digest);
    }
}

void measure_fbf_claims(const struct settings *settings)
{
    measure_flushes(settings, SET_LIST);
    measure_flushes(settings, COMPARTMENTS);
    for (enum design design = FOREST; design <= CHAIN; design++)
        measure_designs(settings, design);
}
