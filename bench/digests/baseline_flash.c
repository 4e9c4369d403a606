/* Both use the forest's own pages and file, so that only their layout and policy differ. */
#include <string.h>

#include "bench/digests/baselines.h"
#include "bench/digests/support.h"
#include "filters/fbf/set_list.h"

struct flash {
    struct digest base;
    struct flash_shape shape;
    struct fbf_pages pages;
    uint64_t blocks;         /* of the layer, or of one filter of the chain */
    struct region in_ram;    /* the block being flushed, or the chain's newest filter */
    uint64_t newest_keys;    /* chain only */
    struct set_list waiting; /* compartments only */
};

struct fbf_traffic flash_traffic(const struct digest *digest)
{
    return ((const struct flash *)digest)->pages.traffic;
}

static void flash_release(struct digest *digest)
{
    struct flash *flash = (struct flash *)digest;

    fbf_pages_free(&flash->pages);
    region_free(&flash->in_ram);
    set_list_free(&flash->waiting);
}

static struct flash *flash_new(const struct digest_methods *methods,
                               const struct flash_shape *shape)
{
    struct digest *digest;

    MUST(digest_allocate(methods, &(struct digest_options){0}, &digest, &bench_error));
    struct flash *flash = (struct flash *)digest;
    flash->shape = *shape;
    flash->pages = fbf_pages_empty(shape->directory, shape->block_pages);
    return flash;
}

/* Reads the key's page in each filter of the file, the newest first. */
static bool file_holds(struct flash *flash, uint64_t key)
{
    const uint64_t block = fbf_block_of(key, flash->blocks);
    const unsigned page = fbf_page_of(key, flash->shape.block_pages);

    for (uint64_t end = flash->pages.blocks; end > 0; end -= flash->blocks)
        if (fbf_pages_hold(&flash->pages, end - flash->blocks + block, page, key,
                           flash->shape.hashes))
            return true;
    return false;
}

static bool compartments_insert(struct digest *digest, const uint64_t *keys, size_t count,
                                uint32_t part, struct error *err)
{
    struct flash *flash = (struct flash *)digest;

    (void)part;
    for (size_t i = 0; i < count; i++) {
        const uint64_t block = fbf_block_of(keys[i], flash->blocks);
        set_list_add(&flash->waiting, keys[i]);
        if (flash->waiting.sizes[block] < flash->waiting.capacity / flash->blocks)
            continue;
        fbf_pages_read_block(&flash->pages, block, flash->in_ram.data);
        set_list_drain(&flash->waiting, block, flash->in_ram.data, flash->shape.block_pages,
                       flash->shape.hashes);
        if (!fbf_pages_write_block(&flash->pages, block, flash->in_ram.data, err))
            return false;
    }
    return true;
}

static bool compartments_query(struct digest *digest, const uint64_t *keys, size_t count,
                               bool *maybe, struct error *err)
{
    struct flash *flash = (struct flash *)digest;

    (void)err;
    for (size_t i = 0; i < count; i++)
        maybe[i] = set_list_holds(&flash->waiting, keys[i]) || file_holds(flash, keys[i]);
    return true;
}

struct digest *compartments_new(const struct flash_shape *shape, uint64_t blocks)
{
    static const struct digest_methods methods = {.size = sizeof(struct flash),
                                                  .release = flash_release,
                                                  .query = compartments_query,
                                                  .insert = compartments_insert};
    struct flash *flash = flash_new(&methods, shape);
    const size_t size = fbf_block_size(&flash->pages);

    flash->blocks = blocks;
    MUST(fbf_pages_extend(&flash->pages, blocks, &bench_error) &&
         region_resize(&flash->in_ram, size, &bench_error) &&
         set_list_start(&flash->waiting, blocks, shape->memory - size, &bench_error));
    return &flash->base;
}

static uint8_t *newest_page(const struct flash *flash, uint64_t key)
{
    return flash->in_ram.data + fbf_block_of(key, flash->blocks) * fbf_block_size(&flash->pages) +
           (size_t)fbf_page_of(key, flash->shape.block_pages) * FBF_PAGE_SIZE;
}

static bool write_newest(struct flash *flash, struct error *err)
{
    const uint64_t first = flash->pages.blocks;
    bool ok = fbf_pages_extend(&flash->pages, flash->blocks, err);

    for (uint64_t block = 0; ok && block < flash->blocks; block++)
        ok = fbf_pages_write_block(&flash->pages, first + block,
                                   flash->in_ram.data + block * fbf_block_size(&flash->pages), err);
    memset(flash->in_ram.data, 0, flash->in_ram.length);
    flash->newest_keys = 0;
    return ok;
}

static bool chain_insert(struct digest *digest, const uint64_t *keys, size_t count, uint32_t part,
                         struct error *err)
{
    struct flash *flash = (struct flash *)digest;
    const uint64_t capacity =
        flash->in_ram.length / FBF_PAGE_SIZE * fbf_page_capacity(flash->shape.hashes);

    (void)part;
    for (size_t i = 0; i < count; i++) {
        fbf_page_add(newest_page(flash, keys[i]), keys[i], flash->shape.hashes);
        if (++flash->newest_keys == capacity && !write_newest(flash, err))
            return false;
    }
    return true;
}

static bool chain_query(struct digest *digest, const uint64_t *keys, size_t count, bool *maybe,
                        struct error *err)
{
    struct flash *flash = (struct flash *)digest;

    (void)err;
    for (size_t i = 0; i < count; i++)
        maybe[i] = fbf_page_holds(newest_page(flash, keys[i]), keys[i], flash->shape.hashes) ||
                   file_holds(flash, keys[i]);
    return true;
}

struct digest *linear_chain_new(const struct flash_shape *shape)
{
    static const struct digest_methods methods = {.size = sizeof(struct flash),
                                                  .release = flash_release,
                                                  .query = chain_query,
                                                  .insert = chain_insert};
    struct flash *flash = flash_new(&methods, shape);
    const size_t size = fbf_block_size(&flash->pages);

    flash->blocks = shape->memory / size;
    MUST(region_resize(&flash->in_ram, flash->blocks * size, &bench_error));
    return &flash->base;
}
