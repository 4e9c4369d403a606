#include <stdlib.h>

#include "store/format/block.h"
#include "tests/fuzz/support/fuzz.h"

static struct compressor *compressor(void)
{
    static struct compressor *kept;
    struct error err = {0};

    REQUIRE(kept || compressor_new(&kept, &err));
    return kept;
}

void fuzz_one(struct span input)
{
    struct block block = {0};
    struct error err = {0};

    buffer_put(&block.encoded, input.data, input.length);
    if (fuzz_accepts(block_decode(compressor(), &block, &err), &err, ERROR_DAMAGED)) {
        struct chunk *chunks = calloc(block.chunk_count, sizeof *chunks);
        REQUIRE(chunks);
        block_split(&block, chunks);

        const struct chunk *last = &chunks[block.chunk_count - 1];
        REQUIRE(last->length && last->data + last->length == block.bytes.data + block.bytes.length);
        if (block.deltas.length) {
            struct delta *deltas = calloc(block.chunk_count, sizeof *deltas);
            REQUIRE(deltas);
            block_split_deltas(&block, chunks, deltas);
            REQUIRE(deltas[block.chunk_count - 1].base_count >= 1);
            free(deltas);
        }
        free(chunks);
    }
    block_free(&block);
}

void fuzz_make_seeds(void)
{
    static const struct compression kinds[] = {{CODEC_NONE, 0}, {CODEC_ZSTD, 3}, {CODEC_ZLIB, 6}};
    const struct chunk chunks[] = {{.length = 50}, {.length = 150}};
    const struct delta deltas[] = {{.length = 900, .base_count = 1},
                                   {.length = 9000, .base_count = 3}};
    const uint8_t bytes[200] = "some text, some text, and then zeros";
    struct buffer encoded = {0};
    struct error err = {0};

    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        REQUIRE(block_encode(compressor(), kinds[i], chunks, i == 1 ? deltas : NULL,
                             COUNT_OF(chunks), (struct span){bytes, sizeof bytes}, &encoded, &err));
        fuzz_add_seed(buffer_span(&encoded));
    }
    buffer_free(&encoded);
}
