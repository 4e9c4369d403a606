#include "tests/unit/support/exact_set.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/array.h"
#include "tests/unit/support/support.h"

enum {
    BATCH = 16384,
    PROBES = 2 * BATCH,
    LOCATED = 200,
};

static bool replay(void *context, struct digest_parts parts, digest_sink *sink, void *sink_context,
                   struct error *err)
{
    const struct exact_set *set = context;
    size_t first = 0;
    size_t end = set->count;

    /* With a neighbouring part on each side, as a merged run of the index would give. */
    while (first < end && set->parts[first] + 1 < parts.first)
        first++;
    while (first < end && set->parts[end - 1] > (uint64_t)parts.last + 1)
        end--;
    return sink(sink_context, set->keys + first, end - first, err);
}

static int compare_keys(const void *left, const void *right)
{
    return COMPARE(*(const uint64_t *)left, *(const uint64_t *)right);
}

void exact_set_rebuild(struct exact_set *set)
{
    struct error err = {0};
    struct digest_options options = set->options;

    digest_free(set->digest);
    options.expected_keys = set->count;
    ASSERT_OK(digest_new(&options, &set->digest, &err));
    array_sort(set->keys, set->count, sizeof *set->keys, compare_keys);
    for (size_t i = 0; i < set->count; i++)
        set->parts[i] = set->next_part;
    for (size_t done = 0; done < set->count; done += BATCH)
        ASSERT_OK(digest_insert(set->digest, set->keys + done, MIN(BATCH, set->count - done),
                                set->next_part, &err));
    set->next_part++;
    ck_assert(!digest_wants_rebuild(set->digest));
}

static void serve_rebuild(struct exact_set *set)
{
    struct error err = {0};

    if (!digest_wants_rebuild(set->digest))
        return;
    ASSERT_OK(digest_mend(set->digest, &(struct digest_source){replay, set}, &err));
    if (!digest_wants_rebuild(set->digest)) {
        set->mends++;
        return;
    }
    exact_set_rebuild(set);
    set->rebuilds++;
    set->keys_rebuilt += set->count;
}

static void *resized(void *memory, size_t bytes)
{
    void *moved = realloc(memory, bytes);

    ck_assert_ptr_nonnull(moved);
    return moved;
}

void exact_set_add(struct exact_set *set, const uint64_t *keys, size_t count)
{
    struct error err = {0};
    const size_t room = (size_t)2 << (63 - __builtin_clzll(set->count + count));

    if (!set->digest)
        ASSERT_OK(digest_new(&set->options, &set->digest, &err));
    if (!set->keys || room > set->room) {
        set->keys = resized(set->keys, room * sizeof *set->keys);
        set->parts = resized(set->parts, room * sizeof *set->parts);
        set->room = room;
    }
    for (size_t i = 0; i < count; i++) {
        set->keys[set->count] = keys[i];
        set->parts[set->count++] = set->next_part;
    }
    ASSERT_OK(digest_insert(set->digest, keys, count, set->next_part++, &err));
    serve_rebuild(set);
}

void exact_set_grow(struct exact_set *set, size_t count)
{
    uint64_t keys[BATCH];

    while (count > 0) {
        const size_t step = 1 + random_below(&set->random, MIN(count, BATCH));
        for (size_t i = 0; i < step; i++)
            keys[i] = random_next(&set->random);
        exact_set_add(set, keys, step);
        count -= step;
    }
}

void exact_set_prune(struct exact_set *set, unsigned percent)
{
    struct error err = {0};
    size_t kept = 0;
    bool ok = true;

    for (size_t i = 0; i < set->count; i++) {
        if (random_below(&set->random, 100) < percent) {
            ok = ok && digest_remove(set->digest, &set->keys[i], 1, set->parts[i], &err);
        } else {
            set->keys[kept] = set->keys[i];
            set->parts[kept++] = set->parts[i];
        }
    }
    set->count = kept;
    ASSERT_OK(ok && digest_compact(set->digest, &err));
    serve_rebuild(set);
}

void exact_set_reload(struct exact_set *set)
{
    struct error err = {0};
    struct buffer note = {0};
    const uint64_t written = random_next(&set->random);

    ASSERT_OK(
        digest_save(set->digest, (struct span){(const uint8_t *)&written, sizeof written}, &err));
    const struct digest_figures before = digest_figures(set->digest);
    digest_free(set->digest);
    ASSERT_OK(digest_load(&set->options, &set->digest, &note, &err));
    ck_assert_uint_eq(note.length, sizeof written);
    ck_assert_mem_eq(note.data, &written, sizeof written);
    const struct digest_figures after = digest_figures(set->digest);
    ck_assert_uint_eq(after.disk_bytes, before.disk_bytes);
    ck_assert_double_eq(after.expected_fpr, before.expected_fpr);
    buffer_free(&note);
}

static size_t count_maybes(struct digest *digest, const uint64_t *keys, size_t count)
{
    struct error err = {0};
    bool maybe[BATCH];
    size_t found = 0;

    ASSERT_OK(digest_query(digest, keys, count, maybe, &err));
    for (size_t i = 0; i < count; i++)
        found += maybe[i];
    return found;
}

void exact_set_assert_held(const struct exact_set *set, struct digest *digest, size_t count)
{
    for (size_t done = 0; done < count; done += BATCH) {
        const size_t step = MIN(BATCH, count - done);
        ck_assert_uint_eq(count_maybes(digest, set->keys + done, step), step);
    }
}

double exact_set_false_positives(struct exact_set *set, size_t probes)
{
    uint64_t keys[BATCH];
    size_t found = 0;

    for (size_t done = 0; done < probes; done += BATCH) {
        for (size_t i = 0; i < BATCH; i++)
            keys[i] = random_next(&set->random);
        found += count_maybes(set->digest, keys, MIN(BATCH, probes - done));
    }
    return (double)found / (double)probes;
}

static void assert_located(struct exact_set *set, size_t index)
{
    struct digest_parts ranges[DIGEST_MAX_PART_RANGES];
    const size_t count = digest_locate(set->digest, set->keys[index], ranges);
    bool is_covered = false;

    for (size_t i = 0; i < count; i++)
        is_covered |= ranges[i].first <= set->parts[index] && set->parts[index] <= ranges[i].last;
    ck_assert_msg(is_covered, "part %u is in none of %zu ranges", set->parts[index], count);
}

void exact_set_check(struct exact_set *set)
{
    const struct digest_figures figures = digest_figures(set->digest);
    const double asked = set->options.false_positive_rate;
    const double bound = figures.kind == DIGEST_NONE ? 1 : asked > 0 ? asked : DIGEST_DEFAULT_RATE;

    exact_set_assert_held(set, set->digest, set->count);
    for (size_t i = 0; set->count && i < LOCATED; i++)
        assert_located(set, random_below(&set->random, set->count));
    ck_assert_uint_eq(figures.keys, set->count);
    ck_assert_double_le(figures.expected_fpr, bound);
    /* The forecast is held to the sample, within four standard deviations. */
    ck_assert_double_eq_tol(exact_set_false_positives(set, PROBES), figures.expected_fpr,
                            4 * sqrt(figures.expected_fpr / PROBES) + 2.0 / PROBES);
}

void exact_set_free(struct exact_set *set)
{
    digest_free(set->digest);
    free(set->keys);
    free(set->parts);
    free((char *)set->options.directory);
}
