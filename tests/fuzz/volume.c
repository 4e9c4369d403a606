/* The front of a published volume, and then a page of its table of data chunks. */
#include "base/crypto.h"
#include "store/published/codec.h"
#include "tests/fuzz/support/fuzz.h"

static void try_page(const struct volume_table *table, struct span bytes)
{
    uint8_t plain[VOLUME_MAX_PAGE] = {0};
    struct volume_page page;
    struct error err = {0};

    REQUIRE(table->page_size - TAG_SIZE <= sizeof plain);
    if (bytes.length)
        memcpy(plain, bytes.data, MIN(bytes.length, sizeof plain));
    if (!fuzz_accepts(volume_page_decode(table, plain, &page, &err), &err, ERROR_DAMAGED))
        return;
    for (size_t i = 0; i < page.count; i++) {
        REQUIRE(page.entries[i].container < table->container_count);
        REQUIRE(volume_home_page(table, page.entries[i].key) < table->page_count);
    }
}

void fuzz_one(struct span input)
{
    struct cursor in = cursor_over(input);
    const struct span page = cursor_counted(&in, VOLUME_MAX_PAGE);
    struct volume_front front = {0};
    struct volume_front again = {0};
    struct buffer encoded = {0};
    struct error err = {0};

    if (fuzz_accepts(volume_front_decode(cursor_take(&in, in.left), &front, &err), &err,
                     ERROR_DAMAGED)) {
        const struct volume_table table = volume_table_of(&front, CHUNK_DATA);
        volume_front_encode(&front, &encoded);
        REQUIRE(volume_front_decode(buffer_span(&encoded), &again, &err));
        REQUIRE(again.records.count == front.records.count &&
                volume_body_size(&again) == volume_body_size(&front));
        try_page(&table, page);
    }
    volume_front_free(&front);
    volume_front_free(&again);
    buffer_free(&encoded);
}

void fuzz_make_seeds(void)
{
    struct volume_container containers[] = {{.key = 1, .chunk_count = 2, .kind = CHUNK_DATA},
                                            {.key = 2, .chunk_count = 1, .kind = CHUNK_META}};
    struct object_name names[] = {{{1}}, {{2}}};
    struct volume_segment segment = {2, 3, CODEC_NONE, {(const uint8_t *)"\1x", 3}};
    const struct volume_front front = {.base_count = 1,
                                       .page_counts = {1, 1},
                                       .containers = containers,
                                       .container_count = COUNT_OF(containers),
                                       .records = {names, COUNT_OF(names), 0},
                                       .segments = &segment,
                                       .segment_count = 1};
    const struct volume_table table = volume_table_of(&front, CHUNK_DATA);
    uint8_t page[VOLUME_MAX_PAGE];
    struct buffer seed = {0};

    volume_page_encode(&table, &(struct volume_page){2, {{5, 0}, {9, 0}}}, page);
    buffer_put_counted(&seed, page, table.page_size - TAG_SIZE);
    volume_front_encode(&front, &seed);
    fuzz_add_seed(buffer_span(&seed));
    buffer_free(&seed);
}
