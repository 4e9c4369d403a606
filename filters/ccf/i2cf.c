#include "filters/ccf/i2cf.h"

#include "base/endian.h"
#include "filters/bits.h"

enum {
    CACHE_LINE = 64,
    SPARSE_SAMPLES = 16,   /* buckets that a scale-down chooses from */
    NODE_HASHES = 1 << 16, /* sets the hashes of nodes apart from those of fingerprints */
};

bool homeless_add(struct homeless *homeless, uint64_t fingerprint, struct error *err)
{
    if (homeless->count == homeless->capacity &&
        !array_reserve(&homeless->items, &homeless->capacity, homeless->count + 1,
                       sizeof *homeless->items, err))
        return false;
    homeless->items[homeless->count++] = fingerprint;
    return true;
}

static inline uint32_t fingerprint_position(uint64_t fingerprint, unsigned candidate)
{
    return (uint32_t)(bits_derive(fingerprint, candidate) >> 32);
}

static uint32_t node_position(uint32_t name, unsigned node)
{
    return (uint32_t)(bits_derive(name, NODE_HASHES + node) >> 32);
}

static inline size_t bucket_bytes(const struct i2cf *filter)
{
    return (size_t)filter->shape.slots * filter->shape.fingerprint_bytes;
}

static inline uint8_t *slot_at(const struct i2cf *filter, uint32_t bucket, unsigned slot)
{
    return filter->buckets.data +
           ((size_t)bucket * filter->shape.slots + slot) * filter->shape.fingerprint_bytes;
}

static inline uint64_t get(const struct i2cf *filter, uint32_t bucket, unsigned slot)
{
    return load_u64(slot_at(filter, bucket, slot)) & bits_mask(8 * filter->shape.fingerprint_bytes);
}

static uint64_t swap(struct i2cf *filter, uint32_t bucket, unsigned slot, uint64_t fingerprint)
{
    uint8_t *bytes = slot_at(filter, bucket, slot);
    const uint64_t old = get(filter, bucket, slot);

    store_u64(bytes, load_u64(bytes) ^ old ^ fingerprint);
    return old;
}

static inline unsigned find(const struct i2cf *filter, uint32_t bucket, uint64_t fingerprint)
{
    unsigned slot = 0;

    while (slot < filter->shape.slots && get(filter, bucket, slot) != fingerprint)
        slot++;
    return slot;
}

/* Buckets are mostly near full, so it counts from the back. */
static inline unsigned length_of(const struct i2cf *filter, uint32_t bucket)
{
    unsigned length = filter->shape.slots;

    while (length > 0 && !get(filter, bucket, length - 1))
        length--;
    return length;
}

static void prefetch_bucket(const struct i2cf *filter, uint32_t bucket)
{
    for (size_t offset = 0; offset < bucket_bytes(filter); offset += CACHE_LINE)
        __builtin_prefetch(slot_at(filter, bucket, 0) + offset);
    __builtin_prefetch(slot_at(filter, bucket + 1, 0) - 1);
}

void i2cf_fetch(const struct i2cf *filter, const uint64_t *fingerprints, size_t count,
                uint32_t *buckets)
{
    size_t total = 0;

    for (size_t i = 0; i < count; i++) {
        for (unsigned candidate = 0; candidate < filter->shape.candidates; candidate++) {
            buckets[total] = fingerprint_position(fingerprints[i], candidate);
            ring_prefetch(&filter->ring, buckets[total++]);
        }
    }
    for (size_t i = 0; i < total; i++) {
        buckets[i] = ring_owner(&filter->ring, buckets[i]);
        prefetch_bucket(filter, buckets[i]);
    }
}

bool i2cf_buckets_hold(const struct i2cf *filter, const uint32_t *buckets, uint64_t fingerprint)
{
    for (unsigned i = 0; i < filter->shape.candidates; i++)
        if (find(filter, buckets[i], fingerprint) < filter->shape.slots)
            return true;
    return false;
}

bool i2cf_holds(const struct i2cf *filter, uint64_t fingerprint)
{
    uint32_t buckets[I2CF_MAX_CANDIDATES];

    i2cf_fetch(filter, &fingerprint, 1, buckets);
    return i2cf_buckets_hold(filter, buckets, fingerprint);
}

bool i2cf_put(struct i2cf *filter, const uint32_t *buckets, uint64_t fingerprint)
{
    unsigned least = filter->shape.slots;
    uint32_t emptiest = 0;

    for (unsigned i = 0; i < filter->shape.candidates; i++) {
        const unsigned length = length_of(filter, buckets[i]);
        emptiest = length < least ? buckets[i] : emptiest;
        least = MIN(least, length);
    }
    if (least == filter->shape.slots)
        return false;
    (void)swap(filter, emptiest, least, fingerprint);
    filter->stored++;
    return true;
}

bool i2cf_insert(struct i2cf *filter, uint64_t *fingerprint)
{
    const unsigned candidates = filter->shape.candidates;
    uint32_t buckets[I2CF_MAX_CANDIDATES] = {0};
    uint32_t left = UINT32_MAX; /* the bucket that the victim has just left */

    for (unsigned kicks = 0;; kicks++) {
        i2cf_fetch(filter, fingerprint, 1, buckets);
        if (i2cf_put(filter, buckets, *fingerprint))
            return true;
        if (kicks == filter->shape.max_kicks)
            return false;
        uint64_t choice = bits_random_below(&filter->random, candidates);
        if (buckets[choice] == left)
            choice = choice + 1 < candidates ? choice + 1 : 0;
        left = buckets[choice];
        const unsigned slot = (unsigned)bits_random_below(&filter->random, filter->shape.slots);
        *fingerprint = swap(filter, left, slot, *fingerprint);
    }
}

/* The last fingerprint of a bucket of this length fills the gap. */
static uint64_t take_slot(struct i2cf *filter, uint32_t bucket, unsigned slot, unsigned length)
{
    const uint64_t last = swap(filter, bucket, length - 1, 0);

    filter->stored--;
    return slot == length - 1 ? last : swap(filter, bucket, slot, last);
}

bool i2cf_remove(struct i2cf *filter, uint64_t fingerprint)
{
    uint32_t buckets[I2CF_MAX_CANDIDATES] = {0};

    i2cf_fetch(filter, &fingerprint, 1, buckets);
    for (unsigned i = 0; i < filter->shape.candidates; i++) {
        const unsigned slot = find(filter, buckets[i], fingerprint);
        if (slot < filter->shape.slots)
            return take_slot(filter, buckets[i], slot, length_of(filter, buckets[i])) != 0;
    }
    return false;
}

uint64_t i2cf_take(struct i2cf *filter, uint32_t bucket)
{
    const unsigned length = length_of(filter, bucket);

    return length ? take_slot(filter, bucket, length - 1, length) : 0;
}

static uint32_t *names(const struct i2cf *filter)
{
    return (uint32_t *)filter->names.data;
}

/* Memory changes in steps, to spare system calls. */
static bool reserve_buckets(struct i2cf *filter, uint64_t count, struct error *err)
{
    const uint64_t have = filter->names.length / sizeof(uint32_t);
    const uint64_t wanted = count + count / 32;

    if (count > RING_MAX_BUCKETS)
        return fail(err, ERROR_FAILED, "the digest's ring is full");
    return ((count <= have && have <= count + count / 8) ||
            (region_resize(&filter->buckets, wanted * bucket_bytes(filter), err) &&
             region_resize(&filter->names, wanted * sizeof(uint32_t), err))) &&
           ring_reserve(&filter->ring, count * filter->shape.virtual_nodes, err);
}

/* Evicts what the position's owner may lose to a node there. */
static bool vacate_arc(struct i2cf *filter, uint32_t position, struct homeless *homeless,
                       struct error *err)
{
    const struct arc arc = ring_arc_before(&filter->ring, position);
    const uint32_t bucket = ring_owner(&filter->ring, position);
    unsigned length = length_of(filter, bucket);

    for (unsigned slot = length; slot-- > 0;) {
        const uint64_t fingerprint = get(filter, bucket, slot);
        bool is_in_arc = false;
        for (unsigned i = 0; i < filter->shape.candidates; i++)
            is_in_arc |= arc_holds(arc, fingerprint_position(fingerprint, i));
        if (is_in_arc && !homeless_add(homeless, take_slot(filter, bucket, slot, length--), err))
            return false;
    }
    return true;
}

static bool add_bucket(struct i2cf *filter, struct homeless *homeless, struct error *err)
{
    const unsigned nodes = filter->shape.virtual_nodes;
    const uint32_t bucket = filter->count++;
    const uint32_t name = filter->next_name++;

    names(filter)[bucket] = name;
    for (unsigned node = 0; node < nodes; node++)
        ring_prefetch(&filter->ring, node_position(name, node));
    for (unsigned node = 0; filter->stored && node < nodes; node++)
        prefetch_bucket(filter, ring_owner(&filter->ring, node_position(name, node)));
    for (unsigned node = 0; node < nodes; node++) {
        const uint32_t position = node_position(name, node);
        if ((filter->stored && !vacate_arc(filter, position, homeless, err)) ||
            !ring_add(&filter->ring, position, bucket, err))
            return false;
    }
    return true;
}

bool i2cf_scale_up(struct i2cf *filter, uint32_t added, struct homeless *homeless,
                   struct error *err)
{
    bool ok = reserve_buckets(filter, (uint64_t)filter->count + added, err);

    for (uint32_t i = 0; ok && i < added; i++)
        ok = add_bucket(filter, homeless, err);
    return ok;
}

static uint32_t sparse_bucket(struct i2cf *filter)
{
    uint32_t sparsest = filter->count - 1;

    for (unsigned i = 0; i < SPARSE_SAMPLES; i++) {
        const uint32_t bucket = (uint32_t)bits_random_below(&filter->random, filter->count);
        if (length_of(filter, bucket) < length_of(filter, sparsest))
            sparsest = bucket;
    }
    return sparsest;
}

bool i2cf_scale_down(struct i2cf *filter, struct homeless *homeless, struct error *err)
{
    const uint32_t bucket = sparse_bucket(filter);
    const uint32_t last = --filter->count;

    for (uint64_t fingerprint; (fingerprint = i2cf_take(filter, bucket));)
        if (!homeless_add(homeless, fingerprint, err))
            return false;
    for (unsigned node = 0; node < filter->shape.virtual_nodes; node++)
        ring_remove(&filter->ring, node_position(names(filter)[bucket], node), bucket);
    /* The last bucket takes its number, and keeps its own nodes. */
    for (unsigned node = 0; node < filter->shape.virtual_nodes; node++)
        ring_renumber(&filter->ring, node_position(names(filter)[last], node), last, bucket);
    names(filter)[bucket] = names(filter)[last];
    memmove(slot_at(filter, bucket, 0), slot_at(filter, last, 0), bucket_bytes(filter));
    memset(slot_at(filter, last, 0), 0, bucket_bytes(filter));
    return reserve_buckets(filter, filter->count, err);
}

uint64_t i2cf_bytes(const struct i2cf *filter)
{
    return filter->ring.memory.length + filter->buckets.length + filter->names.length;
}

void i2cf_save(const struct i2cf *filter, struct saver *saver)
{
    saver_number(saver, filter->count);
    saver_number(saver, filter->next_name);
    saver_number(saver, filter->stored);
    saver_bytes(saver, filter->buckets.data, filter->count * bucket_bytes(filter));
    saver_bytes(saver, filter->names.data, filter->count * sizeof(uint32_t));
    ring_save(&filter->ring, saver);
}

bool i2cf_load(struct i2cf *filter, struct loader *loader, struct error *err)
{
    filter->count = (uint32_t)loader_number(loader, 1, RING_MAX_BUCKETS);
    filter->next_name = (uint32_t)loader_number(loader, 0, UINT32_MAX);
    filter->stored = loader_number(loader, 0, i2cf_slots(filter));
    return loader_region(loader, &filter->buckets, filter->count * bucket_bytes(filter), err) &&
           loader_region(loader, &filter->names, filter->count * sizeof(uint32_t), err) &&
           ring_load(&filter->ring, filter->count, loader, err);
}

void i2cf_free(struct i2cf *filter)
{
    ring_free(&filter->ring);
    region_free(&filter->buckets);
    region_free(&filter->names);
}
