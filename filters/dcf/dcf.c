#include "filters/dcf/dcf.h"

#include <math.h>
#include <stdlib.h>

#include "filters/dcf/model.h"
#include "filters/dcf/table.h"
#include "filters/kind.h"
#include "filters/tally.h"

/* Past this load, relocations soon cost more time than the memory is worth. */
#define FULL_LOAD 0.95
/* Leaves a rebuilt filter some room before it must add a block. */
#define REBUILT_LOAD 0.9

enum {
    MIN_BUCKETS = 1 << 14,
    /* Enough to reach FULL_LOAD in a single block: docs/digests.md has the measurement. */
    MAX_KICKS = 500,
    /* With fewer in use, one block more would take over 1.5 slots a key. */
    LEAN_BLOCKS = 3,
    MOST_BLOCKS = 1 << 20,
    INSERT_BATCH = 512,
    REMOVE_LOOKAHEAD = 12,
};

struct dcf {
    struct digest base;
    struct dcf_shape shape;
    struct dcf_table table;
    struct tally surplus;
    uint64_t stored; /* fingerprints in the table */
    uint64_t relocations;
    uint64_t random;
    bool is_oversized; /* compaction could not make it lean */
};

static unsigned row_length(const struct dcf *dcf, uint64_t row)
{
    return dcf_table_find(&dcf->table, row, 0);
}

static bool row_holds(const struct dcf *dcf, struct dcf_item item)
{
    return dcf_table_find(&dcf->table, item.row, item.fingerprint) < dcf_row_slots(&dcf->table);
}

/* The same from either row. */
static uint64_t surplus_name(const struct dcf *dcf, struct dcf_item item)
{
    return MIN(item.row, dcf_item_moved(&dcf->table, item).row) << 32 | item.fingerprint;
}

static bool place_directly(struct dcf *dcf, struct dcf_item item)
{
    const unsigned slots = dcf_row_slots(&dcf->table);
    const uint64_t other = dcf_item_moved(&dcf->table, item).row;
    const unsigned length = row_length(dcf, item.row);
    const unsigned other_length = row_length(dcf, other);
    bool takes_other = other_length < length;

    if (MIN(length, other_length) == slots)
        return false;
    if (dcf->shape.choice == DCF_RANDOM_CHOICE && MAX(length, other_length) < slots)
        takes_other = bits_random_below(&dcf->random, 2);
    (void)dcf_table_swap(&dcf->table, takes_other ? other : item.row,
                         takes_other ? other_length : length, item.fingerprint);
    dcf->stored++;
    return true;
}

/* For an item whose rows are full. On failure it has become the last victim. */
static bool place_by_kicking(struct dcf *dcf, struct dcf_item *item)
{
    const unsigned slots = dcf_row_slots(&dcf->table);

    if (bits_random_below(&dcf->random, 2))
        *item = dcf_item_moved(&dcf->table, *item);
    for (unsigned kick = 0; kick < dcf->shape.max_kicks; kick++) {
        const unsigned slot = (unsigned)bits_random_below(&dcf->random, slots);
        item->fingerprint = dcf_table_swap(&dcf->table, item->row, slot, item->fingerprint);
        *item = dcf_item_moved(&dcf->table, *item);
        dcf->relocations++;
        const unsigned length = row_length(dcf, item->row);
        if (length < slots) {
            (void)dcf_table_swap(&dcf->table, item->row, length, item->fingerprint);
            dcf->stored++;
            return true;
        }
    }
    return false;
}

static bool is_copy(const struct dcf *dcf, struct dcf_item item)
{
    return row_holds(dcf, item) || row_holds(dcf, dcf_item_moved(&dcf->table, item));
}

static bool extend(struct dcf *dcf, struct error *err)
{
    if (dcf->table.blocks == MOST_BLOCKS)
        return fail(err, ERROR_FAILED, "the digest is full");
    return dcf_table_set_blocks(&dcf->table, dcf->table.blocks + 1, err);
}

/* The last victim is never dropped: it goes to a new block, where its buckets are empty. */
static bool place_in_crowd(struct dcf *dcf, struct dcf_item item, struct error *err)
{
    if (!is_copy(dcf, item) && place_by_kicking(dcf, &item))
        return true;
    if (is_copy(dcf, item))
        return tally_add(&dcf->surplus, surplus_name(dcf, item), err);
    return extend(dcf, err) && place_directly(dcf, item);
}

static bool place(struct dcf *dcf, struct dcf_item item, struct error *err)
{
    return place_directly(dcf, item) || place_in_crowd(dcf, item, err);
}

static bool insert_batch(struct dcf *dcf, const uint64_t *keys, size_t count, struct error *err)
{
    uint64_t crowded[INSERT_BATCH];
    const uint64_t *rest = keys;
    size_t rest_count = count;

    if (dcf->shape.choice == DCF_BETTER_CHOICE) {
        rest = crowded;
        rest_count = dcf_table_fill(&dcf->table, keys, count, crowded);
        dcf->stored += count - rest_count;
    }
    for (size_t i = 0; i < rest_count; i++)
        if (!place(dcf, dcf_item_of(&dcf->table, rest[i]), err))
            return false;
    return true;
}

/* How many more keys may come before the next extension. */
static uint64_t room_left(const struct dcf *dcf)
{
    const uint64_t capacity = dcf->table.blocks * dcf->shape.capacity;

    return dcf->shape.extension == DCF_ACTIVE ? UINT64_MAX : capacity - MIN(dcf->stored, capacity);
}

static bool dcf_insert(struct digest *digest, const uint64_t *keys, size_t count, uint32_t part,
                       struct error *err)
{
    struct dcf *dcf = (struct dcf *)digest;

    (void)part;
    for (size_t done = 0; done < count;) {
        const size_t step = MIN(MIN(count - done, INSERT_BATCH), room_left(dcf));
        if (!(step ? insert_batch(dcf, keys + done, step, err) : extend(dcf, err)))
            return false;
        done += step;
    }
    return true;
}

static bool dcf_query(struct digest *digest, const uint64_t *keys, size_t count, bool *maybe,
                      struct error *err)
{
    (void)err;
    dcf_table_query(&((struct dcf *)digest)->table, keys, count, maybe);
    return true;
}

/* The row's last fingerprint fills the gap: the paper's move from a sparse block to a dense one. */
static bool remove_from_row(struct dcf *dcf, struct dcf_item item)
{
    const unsigned slot = dcf_table_find(&dcf->table, item.row, item.fingerprint);
    const unsigned length = row_length(dcf, item.row);

    if (slot >= length)
        return false;
    const uint32_t last = dcf_table_swap(&dcf->table, item.row, length - 1, 0);
    if (slot < length - 1)
        (void)dcf_table_swap(&dcf->table, item.row, slot, last);
    dcf->stored--;
    return true;
}

static bool dcf_remove(struct digest *digest, const uint64_t *keys, size_t count, uint32_t part,
                       struct error *err)
{
    struct dcf *dcf = (struct dcf *)digest;

    (void)part, (void)err;
    for (size_t i = 0; i < count; i++) {
        if (i + REMOVE_LOOKAHEAD < count)
            dcf_table_prefetch(&dcf->table, keys[i + REMOVE_LOOKAHEAD]);
        const struct dcf_item item = dcf_item_of(&dcf->table, keys[i]);
        if (!tally_take(&dcf->surplus, surplus_name(dcf, item)) && !remove_from_row(dcf, item))
            (void)remove_from_row(dcf, dcf_item_moved(&dcf->table, item));
    }
    return true;
}

struct items {
    struct dcf_item *items;
    size_t count;
    size_t capacity;
};

static bool empty_last_block(struct dcf *dcf, struct items *evicted, struct error *err)
{
    const unsigned first_slot = dcf_row_slots(&dcf->table) - DCF_BUCKET_SLOTS;

    for (uint64_t row = 0; row < dcf->table.rows; row++) {
        for (unsigned length = row_length(dcf, row); length > first_slot; length--) {
            if (!array_reserve(&evicted->items, &evicted->capacity, evicted->count + 1,
                               sizeof *evicted->items, err))
                return false;
            evicted->items[evicted->count++] =
                (struct dcf_item){row, dcf_table_swap(&dcf->table, row, length - 1, 0)};
            dcf->stored--;
        }
    }
    return true;
}

/* If the others cannot take its fingerprints, the block comes back. */
static bool drop_sparsest_block(struct dcf *dcf, struct error *err)
{
    struct items evicted = {0};
    bool ok = empty_last_block(dcf, &evicted, err) &&
              dcf_table_set_blocks(&dcf->table, dcf->table.blocks - 1, err);

    for (size_t i = 0; ok && i < evicted.count; i++)
        ok = place(dcf, evicted.items[i], err);
    free(evicted.items);
    return ok;
}

static unsigned lean_blocks(unsigned max_blocks)
{
    return MAX(1, MIN(LEAN_BLOCKS, max_blocks / 2));
}

static bool dcf_compact(struct digest *digest, struct error *err)
{
    struct dcf *dcf = (struct dcf *)digest;

    for (unsigned goal = dcf->table.blocks - 1;
         goal > 0 && dcf->table.blocks == goal + 1 && dcf->stored <= goal * dcf->shape.capacity;
         goal--)
        if (!drop_sparsest_block(dcf, err))
            return false;
    const uint64_t lean_slots =
        dcf->table.rows * DCF_BUCKET_SLOTS * lean_blocks(dcf->shape.max_blocks);
    dcf->is_oversized = dcf->table.rows > 2 * MIN_BUCKETS && 10 * dcf->stored < 7 * lean_slots;
    return true;
}

static bool dcf_wants_rebuild(const struct digest *digest)
{
    const struct dcf *dcf = (const struct dcf *)digest;

    return dcf->is_oversized || dcf->table.blocks > dcf->shape.max_blocks ||
           dcf->stored + DIGEST_MAX_STEP > dcf->shape.max_blocks * dcf->shape.capacity;
}

static void dcf_measure(const struct digest *digest, struct digest_figures *figures)
{
    const struct dcf *dcf = (const struct dcf *)digest;
    const double compared = 2.0 * (double)dcf->stored / (double)dcf->table.rows;

    figures->ram_bytes = dcf->table.memory.length + tally_bytes(&dcf->surplus);
    figures->expected_fpr = -expm1(-compared / (double)bits_mask(dcf->table.bits));
}

struct dcf_counts dcf_counts(const struct digest *digest)
{
    const struct dcf *dcf = (const struct dcf *)digest;

    return (struct dcf_counts){dcf->table.blocks, dcf->table.bits,
                               dcf->table.rows * dcf_row_slots(&dcf->table), dcf->relocations};
}

static void set_shape(struct dcf *dcf, struct dcf_shape shape)
{
    dcf->shape = shape;
    dcf->table.rows = shape.buckets;
    dcf->table.bits =
        dcf_model_fingerprint_bits(shape.max_blocks, dcf->base.options.false_positive_rate);
}

static struct dcf_shape default_shape(const struct digest *digest, uint64_t buckets)
{
    const double rate = digest->options.false_positive_rate;

    return (struct dcf_shape){
        .buckets = buckets,
        .capacity = (uint64_t)(FULL_LOAD * DCF_BUCKET_SLOTS * (double)buckets),
        /* The best number hardly depends on the size of the set, once that is large. */
        .max_blocks = dcf_model_best_blocks(UINT32_MAX, rate, DCF_STORED_WIDTH),
        .max_kicks = MAX_KICKS,
    };
}

static bool dcf_create(struct digest *digest, struct error *err)
{
    struct dcf *dcf = (struct dcf *)digest;
    const uint64_t expected = MIN(digest->options.expected_keys, SAVED_MAX_COUNT);
    const uint64_t buckets = (uint64_t)((double)expected / (REBUILT_LOAD * DCF_BUCKET_SLOTS));
    const uint64_t rows = buckets / lean_blocks(default_shape(digest, 0).max_blocks);

    set_shape(dcf, default_shape(digest, MIN(MAX(rows, MIN_BUCKETS), UINT32_MAX)));
    const uint64_t blocks = divide_up(expected, dcf->shape.capacity);
    return dcf_table_set_blocks(&dcf->table, (unsigned)MAX(blocks, 1), err);
}

bool dcf_new(const struct dcf_shape *shape, double rate, struct digest **out, struct error *err)
{
    const struct digest_options options = {.kind = DIGEST_DCF, .false_positive_rate = rate};

    if (!digest_allocate(&dcf_methods, &options, out, err))
        return false;
    struct dcf *dcf = (struct dcf *)*out;
    set_shape(dcf, *shape);
    return digest_keep_if(dcf_table_set_blocks(&dcf->table, 1, err), out);
}

static bool dcf_save(struct digest *digest, struct saver *saver, struct error *err)
{
    const struct dcf *dcf = (struct dcf *)digest;

    (void)err;
    saver_number(saver, dcf->table.rows);
    saver_number(saver, dcf->table.blocks);
    saver_number(saver, dcf->stored);
    saver_number(saver, dcf->is_oversized);
    saver_bytes(saver, dcf->table.memory.data, dcf->table.memory.length);
    tally_save(&dcf->surplus, saver);
    return true;
}

static bool dcf_load(struct digest *digest, struct loader *loader, struct error *err)
{
    struct dcf *dcf = (struct dcf *)digest;
    struct dcf_table *table = &dcf->table;

    set_shape(dcf, default_shape(digest, loader_number(loader, 1, UINT32_MAX)));
    table->blocks = (unsigned)loader_number(loader, 1, MOST_BLOCKS);
    dcf->stored = loader_number(loader, 0, table->rows * dcf_row_slots(table));
    dcf->is_oversized = loader_number(loader, 0, 1);
    return loader_region(loader, &table->memory, table->rows * dcf_row_bytes(table), err) &&
           tally_load(&dcf->surplus, loader, err);
}

static void dcf_release(struct digest *digest)
{
    struct dcf *dcf = (struct dcf *)digest;

    region_free(&dcf->table.memory);
    tally_free(&dcf->surplus);
}

const struct digest_methods dcf_methods = {
    .name = "dcf",
    .size = sizeof(struct dcf),
    .create = dcf_create,
    .load = dcf_load,
    .save = dcf_save,
    .release = dcf_release,
    .query = dcf_query,
    .insert = dcf_insert,
    .remove = dcf_remove,
    .compact = dcf_compact,
    .wants_rebuild = dcf_wants_rebuild,
    .measure = dcf_measure,
};
