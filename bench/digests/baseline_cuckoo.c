#include <stdlib.h>
#include <string.h>

#include "bench/digests/baselines.h"
#include "bench/digests/support.h"

enum {
    MAX_FILTERS = 256
};

struct filter {
    struct region table;
    uint64_t stored;
};

struct list {
    struct digest base;
    uint64_t buckets;
    unsigned slots;
    unsigned max_kicks;
    uint64_t random;
    size_t count;
    struct filter filters[MAX_FILTERS];
};

struct item {
    uint64_t bucket;
    uint16_t fingerprint;
};

static struct item item_of(const struct list *list, uint64_t key)
{
    const uint16_t fingerprint = (uint16_t)(key >> 48);

    return (struct item){key & (list->buckets - 1), fingerprint ? fingerprint : 1};
}

static uint64_t other_bucket(const struct list *list, struct item item)
{
    return (item.bucket ^ bits_spread(item.fingerprint) >> 32) & (list->buckets - 1);
}

static uint16_t *bucket_at(const struct list *list, const struct filter *filter, uint64_t bucket)
{
    return (uint16_t *)filter->table.data + bucket * list->slots;
}

static bool replace(const struct list *list, struct filter *filter, uint64_t bucket, uint16_t old,
                    uint16_t new)
{
    uint16_t *slots = bucket_at(list, filter, bucket);

    for (unsigned i = 0; i < list->slots; i++) {
        if (slots[i] == old) {
            slots[i] = new;
            filter->stored = new ? filter->stored + 1 : filter->stored - 1;
            return true;
        }
    }
    return false;
}

/* On failure the item has become the last victim. */
static bool insert_into(struct list *list, struct filter *filter, struct item *item)
{
    if (replace(list, filter, item->bucket, 0, item->fingerprint))
        return true;
    for (unsigned kicks = 0;; kicks++) {
        item->bucket = other_bucket(list, *item);
        if (replace(list, filter, item->bucket, 0, item->fingerprint))
            return true;
        if (kicks == list->max_kicks)
            return false;
        uint16_t *slot =
            bucket_at(list, filter, item->bucket) + bits_random_below(&list->random, list->slots);
        const uint16_t victim = *slot;
        *slot = item->fingerprint;
        item->fingerprint = victim;
    }
}

static void add_filter(struct list *list)
{
    MUST(list->count < MAX_FILTERS);
    list->filters[list->count] = (struct filter){0};
    MUST(region_resize(&list->filters[list->count++].table,
                       list->buckets * list->slots * sizeof(uint16_t), &bench_error));
}

/* The paper's capacity of a filter. */
static bool is_full(const struct list *list, const struct filter *filter)
{
    return 16 * filter->stored >= 15 * list->buckets * list->slots;
}

static bool list_insert(struct digest *digest, const uint64_t *keys, size_t count, uint32_t part,
                        struct error *err)
{
    struct list *list = (struct list *)digest;

    (void)part, (void)err;
    for (size_t i = 0; i < count; i++) {
        struct item item = item_of(list, keys[i]);
        for (size_t at = 0;; at++) {
            if (at == list->count)
                add_filter(list);
            if (!is_full(list, &list->filters[at]) && insert_into(list, &list->filters[at], &item))
                break;
        }
    }
    return true;
}

/* Tests a bucket as one word, as the reference cuckoo filter does. */
static bool bucket_holds(const struct list *list, const uint16_t *slots, uint16_t fingerprint)
{
    const uint64_t lowest = UINT64_C(0x0001000100010001) & bits_mask(16 * list->slots);
    uint64_t word;

    memcpy(&word, slots, sizeof word);
    word ^= fingerprint * lowest;
    return (word - lowest) & ~word & lowest << 15;
}

static bool list_query(struct digest *digest, const uint64_t *keys, size_t count, bool *maybe,
                       struct error *err)
{
    const struct list *list = (struct list *)digest;

    (void)err;
    for (size_t i = 0; i < count; i++) {
        const struct item item = item_of(list, keys[i]);
        const uint64_t other = other_bucket(list, item);
        bool found = false;
        for (size_t at = 0; at < list->count && !found; at++) {
            const struct filter *filter = &list->filters[at];
            found = bucket_holds(list, bucket_at(list, filter, item.bucket), item.fingerprint) ||
                    bucket_holds(list, bucket_at(list, filter, other), item.fingerprint);
        }
        maybe[i] = found;
    }
    return true;
}

static bool list_remove(struct digest *digest, const uint64_t *keys, size_t count, uint32_t part,
                        struct error *err)
{
    struct list *list = (struct list *)digest;

    (void)part, (void)err;
    for (size_t i = 0; i < count; i++) {
        const struct item item = item_of(list, keys[i]);
        for (size_t at = 0; at < list->count; at++)
            if (replace(list, &list->filters[at], item.bucket, item.fingerprint, 0) ||
                replace(list, &list->filters[at], other_bucket(list, item), item.fingerprint, 0))
                break;
    }
    return true;
}

static int by_falling_load(const void *left, const void *right)
{
    return COMPARE(((const struct filter *)right)->stored, ((const struct filter *)left)->stored);
}

static void move_to_denser(struct list *list, struct filter *from, struct item item)
{
    for (struct filter *to = list->filters; to < from; to++) {
        if (!is_full(list, to) && replace(list, to, item.bucket, 0, item.fingerprint)) {
            (void)replace(list, from, item.bucket, item.fingerprint, 0);
            return;
        }
    }
}

/* The paper's Algorithm 4. */
static bool list_compact(struct digest *digest, struct error *err)
{
    struct list *list = (struct list *)digest;

    (void)err;
    qsort(list->filters, list->count, sizeof *list->filters, by_falling_load);
    for (size_t at = list->count; at-- > 1;) {
        struct filter *filter = &list->filters[at];
        const uint16_t *slots = bucket_at(list, filter, 0);
        for (uint64_t slot = 0; slot < list->buckets * list->slots; slot++)
            if (slots[slot])
                move_to_denser(list, filter, (struct item){slot / list->slots, slots[slot]});
        if (filter->stored == 0) {
            region_free(&filter->table);
            *filter = list->filters[--list->count];
        }
    }
    return true;
}

uint64_t cuckoo_list_slots(const struct digest *digest)
{
    const struct list *list = (const struct list *)digest;

    return list->count * list->buckets * list->slots;
}

static void list_measure(const struct digest *digest, struct digest_figures *figures)
{
    figures->ram_bytes = cuckoo_list_slots(digest) * sizeof(uint16_t);
}

static void list_release(struct digest *digest)
{
    struct list *list = (struct list *)digest;

    for (size_t at = 0; at < list->count; at++)
        region_free(&list->filters[at].table);
}

struct digest *cuckoo_list_new(uint64_t buckets, unsigned slots, unsigned max_kicks)
{
    static const struct digest_methods methods = {
        .size = sizeof(struct list),
        .release = list_release,
        .query = list_query,
        .insert = list_insert,
        .remove = list_remove,
        .compact = list_compact,
        .measure = list_measure,
    };
    struct digest *digest;

    MUST(digest_allocate(&methods, &(struct digest_options){0}, &digest, &bench_error));
    struct list *list = (struct list *)digest;
    list->buckets = buckets;
    list->slots = slots;
    list->max_kicks = max_kicks;
    add_filter(list);
    return digest;
}
