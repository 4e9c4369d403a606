#include <math.h>

#include "bench/digests/baselines.h"
#include "bench/digests/support.h"

enum {
    MAX_HASHES = 32,
    STUCK = 15, /* a counter that has overflowed is never lowered */
};

struct bloom {
    struct digest base;
    struct region counters; /* of one filter after another */
    uint64_t capacity;
    uint64_t length; /* of a filter, in counters */
    unsigned hashes;
    uint64_t filters;
    uint64_t inserted;
};

/* By double hashing, once for all the filters. */
static void find_places(const struct bloom *bloom, uint64_t key, uint64_t *places)
{
    const uint64_t step = key << 32 | key >> 32;

    for (unsigned i = 0; i < bloom->hashes; i++)
        places[i] = bits_scale(key + i * step, bloom->length);
}

static unsigned counter(const struct bloom *bloom, uint64_t at)
{
    return bloom->counters.data[at / 2] >> at % 2 * 4 & 15;
}

static void add_to_counters(struct bloom *bloom, uint64_t filter, const uint64_t *places,
                            int change)
{
    for (unsigned i = 0; i < bloom->hashes; i++) {
        const uint64_t at = filter * bloom->length + places[i];
        if (counter(bloom, at) != STUCK)
            bloom->counters.data[at / 2] += (uint8_t)(change * (at % 2 ? 16 : 1));
    }
}

/* The first filter from `filter` on that matches, or their number. */
static uint64_t next_match(const struct bloom *bloom, uint64_t filter, const uint64_t *places)
{
    for (; filter < bloom->filters; filter++) {
        unsigned set = 0;
        while (set < bloom->hashes && counter(bloom, filter * bloom->length + places[set]))
            set++;
        if (set == bloom->hashes)
            break;
    }
    return filter;
}

static bool bloom_insert(struct digest *digest, const uint64_t *keys, size_t count, uint32_t part,
                         struct error *err)
{
    struct bloom *bloom = (struct bloom *)digest;
    uint64_t places[MAX_HASHES];

    (void)part;
    for (size_t i = 0; i < count; i++) {
        if (bloom->inserted++ == bloom->filters * bloom->capacity &&
            !region_resize(&bloom->counters, ++bloom->filters * bloom->length / 2, err))
            return false;
        find_places(bloom, keys[i], places);
        add_to_counters(bloom, bloom->filters - 1, places, 1);
    }
    return true;
}

static bool bloom_query(struct digest *digest, const uint64_t *keys, size_t count, bool *maybe,
                        struct error *err)
{
    const struct bloom *bloom = (struct bloom *)digest;
    uint64_t places[MAX_HASHES];

    (void)err;
    for (size_t i = 0; i < count; i++) {
        find_places(bloom, keys[i], places);
        maybe[i] = next_match(bloom, 0, places) < bloom->filters;
    }
    return true;
}

/* A key that two filters match stays, since either may be the wrong one. */
static bool bloom_remove(struct digest *digest, const uint64_t *keys, size_t count, uint32_t part,
                         struct error *err)
{
    struct bloom *bloom = (struct bloom *)digest;
    uint64_t places[MAX_HASHES];

    (void)part, (void)err;
    for (size_t i = 0; i < count; i++) {
        find_places(bloom, keys[i], places);
        const uint64_t filter = next_match(bloom, 0, places);
        if (filter < bloom->filters && next_match(bloom, filter + 1, places) == bloom->filters)
            add_to_counters(bloom, filter, places, -1);
    }
    return true;
}

static void bloom_measure(const struct digest *digest, struct digest_figures *figures)
{
    figures->ram_bytes = ((const struct bloom *)digest)->counters.length;
}

static void bloom_release(struct digest *digest)
{
    region_free(&((struct bloom *)digest)->counters);
}

struct digest *dynamic_bloom_new(uint64_t capacity, unsigned filters, double rate)
{
    static const struct digest_methods methods = {
        .size = sizeof(struct bloom),
        .release = bloom_release,
        .query = bloom_query,
        .insert = bloom_insert,
        .remove = bloom_remove,
        .measure = bloom_measure,
    };
    const double hashes = -log2(-expm1(log1p(-rate) / filters));
    struct digest *digest;

    MUST(digest_allocate(&methods, &(struct digest_options){0}, &digest, &bench_error));
    struct bloom *bloom = (struct bloom *)digest;
    bloom->capacity = capacity;
    bloom->hashes = (unsigned)lround(hashes);
    bloom->length = 2 * (uint64_t)ceil(hashes * M_LOG2E * (double)capacity / 2);
    return digest;
}
