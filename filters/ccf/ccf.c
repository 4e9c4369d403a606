#include "filters/ccf/ccf.h"

#include <stdlib.h>

#include "filters/bits.h"
#include "filters/ccf/model.h"
#include "filters/kind.h"
#include "filters/tally.h"

enum {
    BURST = 512,            /* keys in one call */
    SCALE_UP_SHARE = 1024,  /* a scale-up adds one bucket for so many that there are */
    MIN_HEADROOM = 1 << 20, /* keys that a new fingerprint size allows for, beyond those expected */
};

/* Large buckets spread the cost of the ring's nodes over many keys. */
static const struct ccf_shape default_shape = {
    .filter = {.slots = 32, .candidates = 2, .virtual_nodes = 6, .max_kicks = 500},
    .buckets = 64,
    .max_filters = 3,
    .full_load = 0.8,
};

struct ccf {
    struct digest base;
    struct ccf_shape shape;
    struct i2cf *filters;
    size_t count;
    size_t capacity;
    struct homeless homeless;
    struct tally surplus;
};

static uint64_t fingerprint_of(const struct ccf *ccf, uint64_t key)
{
    const uint64_t fingerprint = bits_spread(key) >> (64 - 8 * ccf->shape.filter.fingerprint_bytes);

    return fingerprint + !fingerprint;
}

/* How many more keys the filter should take. It may be negative. */
static int64_t room_in(const struct ccf *ccf, const struct i2cf *filter)
{
    return (int64_t)(ccf->shape.full_load * (double)i2cf_slots(filter)) - (int64_t)filter->stored;
}

static struct i2cf *active_filter(const struct ccf *ccf)
{
    struct i2cf *roomiest = ccf->filters;

    for (size_t i = 1; i < ccf->count; i++)
        if (room_in(ccf, &ccf->filters[i]) > room_in(ccf, roomiest))
            roomiest = &ccf->filters[i];
    return roomiest;
}

static bool add_filter(struct ccf *ccf, struct error *err)
{
    if (!array_reserve(&ccf->filters, &ccf->capacity, ccf->count + 1, sizeof *ccf->filters, err))
        return false;
    ccf->filters[ccf->count++] = (struct i2cf){.shape = ccf->shape.filter};
    return true;
}

static bool scale_out(struct ccf *ccf, uint64_t keys, struct error *err)
{
    const uint64_t slots = (uint64_t)((double)keys / ccf->shape.full_load) + 1;
    const uint64_t buckets = MAX(divide_up(slots, ccf->shape.filter.slots), ccf->shape.buckets);

    return add_filter(ccf, err) &&
           i2cf_scale_up(&ccf->filters[ccf->count - 1], (uint32_t)MIN(buckets, RING_MAX_BUCKETS),
                         &ccf->homeless, err);
}

static bool scale_up(struct ccf *ccf, struct error *err)
{
    struct i2cf *smallest = ccf->filters;

    for (size_t i = 1; i < ccf->count; i++)
        if (ccf->filters[i].count < smallest->count)
            smallest = &ccf->filters[i];
    return i2cf_scale_up(smallest, 1 + MIN(smallest->count / SCALE_UP_SHARE, I2CF_BATCH),
                         &ccf->homeless, err);
}

/* `coming` keys are known to follow. */
static bool extend(struct ccf *ccf, size_t coming, struct error *err)
{
    const bool may_scale_out = ccf->count < ccf->shape.max_filters;

    if (may_scale_out && ccf->shape.resizing == CCF_BY_FILTERS)
        return scale_out(ccf, 0, err);
    if (may_scale_out && ccf->shape.resizing == CCF_BY_NEED && coming >= BURST)
        return scale_out(ccf, MAX(coming, ccf->base.keys / 4), err);
    return scale_up(ccf, err);
}

/* Tries the active filter, and passes its victim on. On failure there is a last victim. */
static bool place(struct ccf *ccf, size_t filter_count, uint64_t *fingerprint)
{
    const size_t first = (size_t)(active_filter(ccf) - ccf->filters);

    for (size_t i = 0; i < filter_count; i++) {
        struct i2cf *filter = &ccf->filters[(first + i) % filter_count];
        if (filter->stored < i2cf_slots(filter) && i2cf_insert(filter, fingerprint))
            return true;
    }
    return false;
}

static bool holds(const struct ccf *ccf, uint64_t fingerprint)
{
    for (size_t i = 0; i < ccf->count; i++)
        if (i2cf_holds(&ccf->filters[i], fingerprint))
            return true;
    return false;
}

/* For a fingerprint whose buckets in the active filter are full. */
static bool settle_in_crowd(struct ccf *ccf, uint64_t fingerprint, struct error *err)
{
    const bool is_copy = i2cf_holds(active_filter(ccf), fingerprint);

    if (!is_copy && place(ccf, ccf->count, &fingerprint))
        return true;
    if (is_copy || holds(ccf, fingerprint))
        return tally_add(&ccf->surplus, fingerprint, err);
    return homeless_add(&ccf->homeless, fingerprint, err) && extend(ccf, 0, err);
}

/* Finds every homeless fingerprint a place, growing if it must. */
static bool settle(struct ccf *ccf, struct error *err)
{
    uint64_t batch[I2CF_BATCH];
    uint32_t buckets[I2CF_BATCH * I2CF_MAX_CANDIDATES];

    while (ccf->homeless.count) {
        struct i2cf *filter = active_filter(ccf);
        const size_t count = MIN(ccf->homeless.count, I2CF_BATCH);
        size_t crowded = 0;
        for (size_t i = 0; i < count; i++)
            batch[i] = ccf->homeless.items[--ccf->homeless.count];
        i2cf_fetch(filter, batch, count, buckets);
        for (size_t i = 0; i < count; i++)
            if (!i2cf_put(filter, buckets + i * filter->shape.candidates, batch[i]))
                batch[crowded++] = batch[i];
        for (size_t i = 0; i < crowded; i++)
            if (!settle_in_crowd(ccf, batch[i], err))
                return false;
    }
    return true;
}

static bool ccf_insert(struct digest *digest, const uint64_t *keys, size_t count, uint32_t part,
                       struct error *err)
{
    struct ccf *ccf = (struct ccf *)digest;

    (void)part;
    for (size_t done = 0; done < count;) {
        /* One bucket is less than a batch. */
        while (room_in(ccf, active_filter(ccf)) <= 0)
            if (!extend(ccf, count - done, err) || !settle(ccf, err))
                return false;
        for (const size_t end = MIN(count, done + I2CF_BATCH); done < end; done++)
            if (!homeless_add(&ccf->homeless, fingerprint_of(ccf, keys[done]), err))
                return false;
        if (!settle(ccf, err))
            return false;
    }
    return true;
}

static void query_batch(const struct ccf *ccf, const uint64_t *keys, size_t count, bool *maybe)
{
    uint64_t fingerprints[I2CF_BATCH];
    uint32_t buckets[I2CF_BATCH * I2CF_MAX_CANDIDATES];

    for (size_t i = 0; i < count; i++) {
        fingerprints[i] = fingerprint_of(ccf, keys[i]);
        maybe[i] = false;
    }
    for (size_t at = 0; at < ccf->count; at++) {
        const struct i2cf *filter = &ccf->filters[at];
        i2cf_fetch(filter, fingerprints, count, buckets);
        for (size_t i = 0; i < count; i++)
            maybe[i] = maybe[i] || i2cf_buckets_hold(filter, buckets + i * filter->shape.candidates,
                                                     fingerprints[i]);
    }
}

static bool ccf_query(struct digest *digest, const uint64_t *keys, size_t count, bool *maybe,
                      struct error *err)
{
    (void)err;
    for (size_t done = 0; done < count; done += I2CF_BATCH)
        query_batch((struct ccf *)digest, keys + done, MIN(I2CF_BATCH, count - done), maybe + done);
    return true;
}

static bool ccf_remove(struct digest *digest, const uint64_t *keys, size_t count, uint32_t part,
                       struct error *err)
{
    struct ccf *ccf = (struct ccf *)digest;

    (void)part, (void)err;
    for (size_t i = 0; i < count; i++) {
        const uint64_t fingerprint = fingerprint_of(ccf, keys[i]);
        bool is_removed = tally_take(&ccf->surplus, fingerprint);
        for (size_t at = 0; !is_removed && at < ccf->count; at++)
            is_removed = i2cf_remove(&ccf->filters[at], fingerprint);
    }
    return true;
}

static int64_t total_room(const struct ccf *ccf)
{
    int64_t room = 0;

    for (size_t i = 0; i < ccf->count; i++)
        room += room_in(ccf, &ccf->filters[i]);
    return room;
}

static int by_falling_load(const void *left, const void *right)
{
    return COMPARE(((const struct i2cf *)right)->stored, ((const struct i2cf *)left)->stored);
}

/* Moves the last filter's fingerprints to the others. Gives the one that found no place, or 0. */
static uint64_t drain_last_filter(struct ccf *ccf)
{
    struct i2cf *last = &ccf->filters[--ccf->count];
    uint64_t fingerprint = 0;

    for (uint32_t bucket = 0; !fingerprint && bucket < last->count; bucket++)
        while ((fingerprint = i2cf_take(last, bucket)) && place(ccf, ccf->count, &fingerprint))
            continue;
    ccf->count++;
    return fingerprint;
}

static bool merge_filters(struct ccf *ccf, struct error *err)
{
    while (ccf->count > 1) {
        array_sort(ccf->filters, ccf->count, sizeof *ccf->filters, by_falling_load);
        struct i2cf *last = &ccf->filters[ccf->count - 1];
        if (total_room(ccf) - room_in(ccf, last) < (int64_t)last->stored)
            break;
        const uint64_t victim = drain_last_filter(ccf);
        if (victim)
            return homeless_add(&ccf->homeless, victim, err) && settle(ccf, err);
        i2cf_free(last);
        ccf->count--;
    }
    return true;
}

/* Ends when a bucket's fingerprints do not fit elsewhere, so that another had to be added. */
static bool scale_down(struct ccf *ccf, struct error *err)
{
    for (uint64_t before = UINT64_MAX; ccf_counts(&ccf->base).slots < before;) {
        struct i2cf *filter = active_filter(ccf);
        before = ccf_counts(&ccf->base).slots;
        if (filter->count <= ccf->shape.buckets || room_in(ccf, filter) < filter->shape.slots)
            break;
        if (!i2cf_scale_down(filter, &ccf->homeless, err) || !settle(ccf, err))
            return false;
    }
    return true;
}

static bool ccf_compact(struct digest *digest, struct error *err)
{
    struct ccf *ccf = (struct ccf *)digest;

    return merge_filters(ccf, err) &&
           (ccf->shape.resizing == CCF_BY_FILTERS || scale_down(ccf, err));
}

static bool fingerprints_suffice(const struct ccf *ccf, uint64_t keys)
{
    return ccf_model_rate(keys + DIGEST_MAX_STEP, 8 * ccf->shape.filter.fingerprint_bytes) <=
           ccf->base.options.false_positive_rate;
}

static bool ccf_wants_rebuild(const struct digest *digest)
{
    return !fingerprints_suffice((const struct ccf *)digest, digest->keys);
}

static void ccf_measure(const struct digest *digest, struct digest_figures *figures)
{
    const struct ccf *ccf = (const struct ccf *)digest;

    figures->ram_bytes =
        tally_bytes(&ccf->surplus) + ccf->homeless.capacity * sizeof *ccf->homeless.items;
    for (size_t i = 0; i < ccf->count; i++)
        figures->ram_bytes += i2cf_bytes(&ccf->filters[i]);
    figures->expected_fpr = ccf_model_rate(digest->keys, 8 * ccf->shape.filter.fingerprint_bytes);
}

struct ccf_counts ccf_counts(const struct digest *digest)
{
    const struct ccf *ccf = (const struct ccf *)digest;
    struct ccf_counts counts = {.filters = ccf->count};

    for (size_t i = 0; i < ccf->count; i++)
        counts.slots += i2cf_slots(&ccf->filters[i]);
    return counts;
}

static bool ccf_create(struct digest *digest, struct error *err)
{
    struct ccf *ccf = (struct ccf *)digest;
    const uint64_t expected = MIN(digest->options.expected_keys, SAVED_MAX_COUNT);
    unsigned *bytes = &ccf->shape.filter.fingerprint_bytes;

    ccf->shape = default_shape;
    *bytes = 1;
    while (*bytes < sizeof(uint64_t) &&
           !fingerprints_suffice(ccf, expected + MAX(expected / 2, MIN_HEADROOM)))
        ++*bytes;
    return scale_out(ccf, expected, err);
}

bool ccf_new(const struct ccf_shape *shape, struct digest **out, struct error *err)
{
    if (!digest_allocate(&ccf_methods, &(struct digest_options){.kind = DIGEST_CCF}, out, err))
        return false;
    struct ccf *ccf = (struct ccf *)*out;
    ccf->shape = *shape;
    return digest_keep_if(scale_out(ccf, 0, err), out);
}

static bool ccf_save(struct digest *digest, struct saver *saver, struct error *err)
{
    const struct ccf *ccf = (struct ccf *)digest;

    (void)err;
    saver_number(saver, ccf->shape.filter.fingerprint_bytes);
    saver_number(saver, ccf->count);
    for (size_t i = 0; i < ccf->count; i++)
        i2cf_save(&ccf->filters[i], saver);
    tally_save(&ccf->surplus, saver);
    return true;
}

static bool ccf_load(struct digest *digest, struct loader *loader, struct error *err)
{
    struct ccf *ccf = (struct ccf *)digest;

    ccf->shape = default_shape;
    ccf->shape.filter.fingerprint_bytes = (unsigned)loader_number(loader, 1, sizeof(uint64_t));
    for (uint64_t left = loader_number(loader, 1, ccf->shape.max_filters); left > 0; left--)
        if (!add_filter(ccf, err) || !i2cf_load(&ccf->filters[ccf->count - 1], loader, err))
            return false;
    return tally_load(&ccf->surplus, loader, err);
}

static void ccf_release(struct digest *digest)
{
    struct ccf *ccf = (struct ccf *)digest;

    for (size_t i = 0; i < ccf->count; i++)
        i2cf_free(&ccf->filters[i]);
    free(ccf->filters);
    free(ccf->homeless.items);
    tally_free(&ccf->surplus);
}

const struct digest_methods ccf_methods = {
    .name = "ccf",
    .size = sizeof(struct ccf),
    .create = ccf_create,
    .load = ccf_load,
    .save = ccf_save,
    .release = ccf_release,
    .query = ccf_query,
    .insert = ccf_insert,
    .remove = ccf_remove,
    .compact = ccf_compact,
    .wants_rebuild = ccf_wants_rebuild,
    .measure = ccf_measure,
};
