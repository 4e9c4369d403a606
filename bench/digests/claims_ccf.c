/*
 * The claim for the consistent cuckoo filter. Its trace of network flows is not freely available,
 * so this one is drawn to match what the paper says of it: 58,941 flows in 20 minutes, and some
 * 7,300 at the peak.
 */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "bench/digests/baselines.h"
#include "bench/digests/support.h"
#include "filters/ccf/ccf.h"
#include "filters/dcf/dcf.h"

#define MEAN_LIFE 145.0 /* seconds */

enum {
    FLOWS = 58941,
    SECONDS = 1200,
    FILTER_SLOTS = 64 * 3,
    KICKS = 1200,
};

static uint64_t ccf_slots(const struct digest *digest)
{
    return ccf_counts(digest).slots;
}

static uint64_t dcf_slots(const struct digest *digest)
{
    return dcf_counts(digest).slots;
}

/* Each second, flows end and begin, the filter is compacted, and its use of slots is noted. */
static void churn(const struct settings *settings, const char *design, struct digest *digest,
                  uint64_t (*slots)(const struct digest *))
{
    uint32_t *ends = calloc(FLOWS, sizeof *ends);
    uint64_t begun = 0;
    uint64_t random = 0;

    MUST(ends);
    for (uint32_t second = 1; second <= (settings->is_full ? SECONDS : SECONDS / 8); second++) {
        for (uint64_t flow = 0; flow < begun; flow++)
            if (ends[flow] == second)
                MUST(digest_remove(digest, &(uint64_t){key_number(flow)}, 1, 0, &bench_error));
        for (; begun < (uint64_t)FLOWS * second / SECONDS; begun++) {
            const double chance = (double)(1 + bits_random_below(&random, FLOWS)) / FLOWS;
            ends[begun] = second + 1 + (uint32_t)(-MEAN_LIFE * log(chance));
            MUST(digest_insert(digest, &(uint64_t){key_number(begun)}, 1, 0, &bench_error));
        }
        MUST(digest_compact(digest, &bench_error));
        if (second % 10 == 0)
            report("churn design=%s second=%u keys=%" PRIu64 " slots=%" PRIu64, design, second,
                   digest->keys, slots(digest));
    }
    free(ends);
    digest_free(digest);
}

void measure_ccf_claims(const struct settings *settings)
{
    struct ccf_shape shape = {
        .filter = {.slots = 3,
                   .candidates = 2,
                   .virtual_nodes = 10,
                   .max_kicks = KICKS,
                   .fingerprint_bytes = 4},
        .buckets = 1,
        .max_filters = 1,
        .full_load = 1,
        .resizing = CCF_BY_BUCKETS,
    };
    const struct dcf_shape ours = {FILTER_SLOTS / 4, FILTER_SLOTS, 64, KICKS, DCF_ACTIVE, 0};
    struct digest *digest;

    MUST(ccf_new(&shape, &digest, &bench_error));
    churn(settings, "buckets", digest, ccf_slots);
    shape.buckets = FILTER_SLOTS / 3;
    shape.max_filters = 100;
    shape.resizing = CCF_BY_FILTERS;
    MUST(ccf_new(&shape, &digest, &bench_error));
    churn(settings, "filters", digest, ccf_slots);
    churn(settings, "published", cuckoo_list_new(FILTER_SLOTS / 3, 3, KICKS), cuckoo_list_slots);
    MUST(dcf_new(&ours, DIGEST_DEFAULT_RATE, &digest, &bench_error));
    churn(settings, "dcf", digest, dcf_slots);
}
