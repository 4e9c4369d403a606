#include "filters/fbf/fbf.h"

#include <math.h>

#include "filters/fbf/set_list.h"
#include "filters/kind.h"

enum {
    BRANCHING = 4,
    BLOCK_PAGES = 32, /* the paper's erase block of 128 KiB */
    MIN_BLOCKS_IN_RAM = 16,
    MIN_ROOT_BYTES = 1 << 20,
    MAX_LAYERS = 20,
    STALE_SHARE = 4, /* it is rebuilt once one key in so many is stale */
    LOOKAHEAD = 8,
};

struct layer {
    uint64_t first_block;
    uint64_t blocks;
    unsigned hashes;
    uint64_t keys;
};

struct fbf {
    struct digest base;
    struct fbf_shape shape;
    struct layer layers[MAX_LAYERS];
    unsigned height;
    uint64_t stale;
    struct fbf_pages pages;
    /* In the RAM phase. */
    struct region root;
    struct region root_is_dirty; /* a byte a block */
    /* In the flash phase. */
    struct set_list waiting;
    struct region block; /* the one being flushed */
};

unsigned fbf_layer_hashes(double rate, unsigned layer)
{
    return (unsigned)ceil(-log2(rate)) + 1 + layer;
}

static bool is_in_ram(const struct fbf *fbf)
{
    return fbf->root.data != NULL;
}

static uint64_t layer_capacity(const struct fbf *fbf, const struct layer *layer)
{
    return layer->blocks * fbf->shape.block_pages * fbf_page_capacity(layer->hashes);
}

static struct layer layer_below(const struct fbf *fbf)
{
    struct layer layer = {.blocks = fbf->shape.root_blocks,
                          .hashes =
                              fbf_layer_hashes(fbf->base.options.false_positive_rate, fbf->height)};

    if (fbf->height) {
        const struct layer *above = &fbf->layers[fbf->height - 1];
        layer.first_block = above->first_block + above->blocks;
        layer.blocks = above->blocks * fbf->shape.branching;
    }
    return layer;
}

/* What is left beside the map of written blocks. */
static uint64_t usable_memory(const struct fbf *fbf)
{
    const uint64_t limit = fbf->base.options.memory_limit;

    return limit - MIN(limit, fbf->pages.written.length);
}

static bool start_ram_phase(struct fbf *fbf, struct error *err)
{
    const size_t size = fbf_block_size(&fbf->pages);

    if (!region_resize(&fbf->root, fbf->shape.root_blocks * size, err) ||
        !region_resize(&fbf->root_is_dirty, fbf->shape.root_blocks, err))
        return false;
    for (uint64_t block = 0; fbf->pages.fd >= 0 && block < fbf->shape.root_blocks; block++)
        fbf_pages_read_block(&fbf->pages, block, fbf->root.data + block * size);
    return true;
}

/* Gives the memory to the lowest layer. Nothing may be waiting to be written. */
static bool assign_memory(struct fbf *fbf, struct error *err)
{
    const size_t size = fbf_block_size(&fbf->pages);
    const uint64_t memory = usable_memory(fbf);

    region_free(&fbf->root);
    region_free(&fbf->root_is_dirty);
    if (fbf->height == 1 && fbf->shape.root_blocks * (size + 1) <= memory)
        return start_ram_phase(fbf, err);
    return region_resize(&fbf->block, size, err) &&
           set_list_start(&fbf->waiting, fbf->layers[fbf->height - 1].blocks,
                          memory - MIN(memory, size), err);
}

static bool flush_block(struct fbf *fbf, uint64_t block, struct error *err)
{
    const struct layer *lowest = &fbf->layers[fbf->height - 1];

    fbf_pages_read_block(&fbf->pages, lowest->first_block + block, fbf->block.data);
    set_list_drain(&fbf->waiting, block, fbf->block.data, fbf->shape.block_pages, lowest->hashes);
    return fbf_pages_write_block(&fbf->pages, lowest->first_block + block, fbf->block.data, err);
}

static bool flush_all(struct fbf *fbf, struct error *err)
{
    for (uint64_t block = 0; block < fbf->root_is_dirty.length; block++) {
        uint8_t *bytes = fbf->root.data + block * fbf_block_size(&fbf->pages);
        if (fbf->root_is_dirty.data[block] &&
            !fbf_pages_write_block(&fbf->pages, block, bytes, err))
            return false;
        fbf->root_is_dirty.data[block] = false;
    }
    for (uint64_t block = 0; block < fbf->waiting.blocks; block++)
        if (fbf->waiting.sizes[block] && !flush_block(fbf, block, err))
            return false;
    return true;
}

static bool add_layer(struct fbf *fbf, struct error *err)
{
    const struct layer layer = layer_below(fbf);

    if (fbf->height == MAX_LAYERS)
        return fail(err, ERROR_FAILED, "the digest's forest is full");
    if (!flush_all(fbf, err) || !fbf_pages_extend(&fbf->pages, layer.blocks, err))
        return false;
    fbf->layers[fbf->height++] = layer;
    return assign_memory(fbf, err);
}

static uint8_t *root_page(const struct fbf *fbf, uint64_t key)
{
    const unsigned block_pages = fbf->shape.block_pages;
    const uint64_t block = fbf_block_of(key, fbf->shape.root_blocks);

    return fbf->root.data + (block * block_pages + fbf_page_of(key, block_pages)) * FBF_PAGE_SIZE;
}

static void insert_in_ram(struct fbf *fbf, const uint64_t *keys, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        fbf_page_add(root_page(fbf, keys[i]), keys[i], fbf->layers[0].hashes);
        fbf->root_is_dirty.data[fbf_block_of(keys[i], fbf->shape.root_blocks)] = true;
    }
}

static bool insert_in_buffer(struct fbf *fbf, const uint64_t *keys, size_t count, struct error *err)
{
    struct set_list *waiting = &fbf->waiting;

    for (size_t i = 0; i < count; i++) {
        set_list_prefetch(waiting, keys[MIN(i + LOOKAHEAD, count - 1)]);
        if (waiting->count == waiting->capacity &&
            !flush_block(fbf, set_list_dirtiest(waiting), err))
            return false;
        set_list_add(waiting, keys[i]);
    }
    return true;
}

static bool fbf_insert(struct digest *digest, const uint64_t *keys, size_t count, uint32_t part,
                       struct error *err)
{
    struct fbf *fbf = (struct fbf *)digest;

    (void)part;
    for (size_t done = 0; done < count;) {
        struct layer *lowest = &fbf->layers[fbf->height - 1];
        const size_t step = MIN(count - done, layer_capacity(fbf, lowest) - lowest->keys);
        if (step == 0 && !add_layer(fbf, err))
            return false;
        if (is_in_ram(fbf))
            insert_in_ram(fbf, keys + done, step);
        else if (!insert_in_buffer(fbf, keys + done, step, err))
            return false;
        lowest->keys += step;
        done += step;
    }
    return true;
}

/* From the lowest layer up, since that has the most keys and the latest. */
static bool forest_holds(struct fbf *fbf, uint64_t key)
{
    const unsigned page = fbf_page_of(key, fbf->shape.block_pages);

    if (set_list_holds(&fbf->waiting, key))
        return true;
    for (unsigned level = fbf->height; level-- > 0;) {
        const struct layer *layer = &fbf->layers[level];
        const uint64_t block = layer->first_block + fbf_block_of(key, layer->blocks);
        if (fbf_pages_hold(&fbf->pages, block, page, key, layer->hashes))
            return true;
    }
    return false;
}

static bool fbf_query(struct digest *digest, const uint64_t *keys, size_t count, bool *maybe,
                      struct error *err)
{
    struct fbf *fbf = (struct fbf *)digest;

    (void)err;
    for (size_t i = 0; i < count; i++) {
        if (is_in_ram(fbf)) {
            maybe[i] = fbf_page_holds(root_page(fbf, keys[i]), keys[i], fbf->layers[0].hashes);
        } else {
            set_list_prefetch(&fbf->waiting, keys[MIN(i + 1, count - 1)]);
            maybe[i] = forest_holds(fbf, keys[i]);
        }
    }
    return true;
}

static bool fbf_remove(struct digest *digest, const uint64_t *keys, size_t count, uint32_t part,
                       struct error *err)
{
    (void)keys, (void)part, (void)err;
    ((struct fbf *)digest)->stale += count;
    return true;
}

static uint64_t blocks_in_memory(const struct fbf *fbf)
{
    /* Each block has a byte and a bit of bookkeeping. */
    return fbf->base.options.memory_limit / (fbf_block_size(&fbf->pages) + 2);
}

/* A small set gets a small root, which is cheap to save. It grows before a layer is added. */
static bool has_outgrown_root(const struct fbf *fbf)
{
    const struct layer *root = &fbf->layers[0];

    return 2 * root->blocks <= blocks_in_memory(fbf) &&
           root->keys + DIGEST_MAX_STEP > layer_capacity(fbf, root);
}

static bool fbf_wants_rebuild(const struct digest *digest)
{
    const struct fbf *fbf = (const struct fbf *)digest;

    return fbf->pages.is_damaged || fbf->stale * STALE_SHARE > digest->keys + fbf->stale ||
           has_outgrown_root(fbf);
}

static void fbf_measure(const struct digest *digest, struct digest_figures *figures)
{
    const struct fbf *fbf = (const struct fbf *)digest;

    figures->ram_bytes = fbf->root.length + fbf->root_is_dirty.length + fbf->waiting.memory.length +
                         fbf->block.length + fbf->pages.written.length;
    figures->disk_bytes += fbf_pages_disk_bytes(&fbf->pages);
    for (unsigned level = 0; level < fbf->height; level++) {
        const struct layer *layer = &fbf->layers[level];
        const uint64_t keys = layer->keys - (level + 1 == fbf->height ? fbf->waiting.count : 0);
        const uint64_t pages = layer->blocks * fbf->shape.block_pages;
        figures->expected_fpr += fbf_page_rate((double)keys / (double)pages, layer->hashes);
    }
}

struct fbf_counts fbf_counts(const struct digest *digest)
{
    const struct fbf *fbf = (const struct fbf *)digest;

    return (struct fbf_counts){fbf->height, is_in_ram(fbf), fbf->pages.traffic};
}

static unsigned block_pages_for(uint64_t memory)
{
    return (unsigned)MIN(memory / MIN_BLOCKS_IN_RAM / FBF_PAGE_SIZE, BLOCK_PAGES);
}

static bool fbf_create(struct digest *digest, struct error *err)
{
    struct fbf *fbf = (struct fbf *)digest;
    const unsigned block_pages = block_pages_for(digest->options.memory_limit);
    const unsigned hashes = fbf_layer_hashes(digest->options.false_positive_rate, 0);
    const uint64_t keys = MIN(digest->options.expected_keys, SAVED_MAX_COUNT) * BRANCHING;

    fbf->pages = fbf_pages_empty(digest->options.directory, block_pages);
    const uint64_t wanted = MAX(divide_up(keys, block_pages * fbf_page_capacity(hashes)),
                                MIN_ROOT_BYTES / fbf_block_size(&fbf->pages));
    const uint64_t most = blocks_in_memory(fbf);
    fbf->shape = (struct fbf_shape){2 * wanted > most ? most : wanted, block_pages, BRANCHING};
    return add_layer(fbf, err);
}

bool fbf_new(const struct fbf_shape *shape, const struct digest_options *options,
             struct digest **out, struct error *err)
{
    if (!digest_allocate(&fbf_methods, options, out, err))
        return false;
    struct fbf *fbf = (struct fbf *)*out;
    fbf->shape = *shape;
    fbf->pages = fbf_pages_empty(fbf->base.options.directory, shape->block_pages);
    return digest_keep_if(add_layer(fbf, err), out);
}

static bool fbf_save(struct digest *digest, struct saver *saver, struct error *err)
{
    struct fbf *fbf = (struct fbf *)digest;

    if (!flush_all(fbf, err) || !fbf_pages_save(&fbf->pages, saver, err))
        return false;
    saver_number(saver, fbf->shape.root_blocks);
    saver_number(saver, fbf->stale);
    saver_number(saver, fbf->height);
    for (unsigned level = 0; level < fbf->height; level++)
        saver_number(saver, fbf->layers[level].keys);
    return true;
}

static bool fbf_load(struct digest *digest, struct loader *loader, struct error *err)
{
    struct fbf *fbf = (struct fbf *)digest;

    fbf->pages = fbf_pages_empty(digest->options.directory, 0);
    if (!fbf_pages_load(&fbf->pages, loader, err))
        return false;
    fbf->shape = (struct fbf_shape){loader_number(loader, 1, fbf->pages.blocks),
                                    fbf->pages.block_pages, BRANCHING};
    fbf->stale = loader_number(loader, 0, SAVED_MAX_COUNT);
    const uint64_t height = loader_number(loader, 1, MAX_LAYERS);
    while (fbf->height < height && !loader->failed) {
        struct layer layer = layer_below(fbf);
        layer.keys = loader_number(loader, 0, layer_capacity(fbf, &layer));
        loader_require(loader, layer.first_block + layer.blocks <= fbf->pages.blocks);
        fbf->layers[fbf->height++] = layer;
    }
    loader_require(loader, layer_below(fbf).first_block == fbf->pages.blocks);
    /* It was made for more memory than there is now. */
    loader_require(loader, 2 * fbf_block_size(&fbf->pages) <= digest->options.memory_limit);
    if (!loader_ok(loader, err) || !assign_memory(fbf, err))
        return false;
    loader_require(loader, !fbf->pages.is_damaged);
    return true;
}

static void fbf_release(struct digest *digest)
{
    struct fbf *fbf = (struct fbf *)digest;

    /* Until create or load has run, the zeroed descriptor is not its own. */
    if (fbf->pages.block_pages)
        fbf_pages_free(&fbf->pages);
    region_free(&fbf->root);
    region_free(&fbf->root_is_dirty);
    set_list_free(&fbf->waiting);
    region_free(&fbf->block);
}

const struct digest_methods fbf_methods = {
    .name = "fbf",
    .size = sizeof(struct fbf),
    .create = fbf_create,
    .load = fbf_load,
    .save = fbf_save,
    .release = fbf_release,
    .query = fbf_query,
    .insert = fbf_insert,
    .remove = fbf_remove,
    .wants_rebuild = fbf_wants_rebuild,
    .measure = fbf_measure,
};
