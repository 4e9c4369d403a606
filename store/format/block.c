#include "store/format/block.h"

#include "base/array.h"
#include "base/cursor.h"
#include "chunker/chunker.h"
#include "store/format/manifest.h"

enum {
    HOLDS_DELTAS = 0x80 /* added to the codec */
};

bool block_encode(struct compressor *compressor, struct compression how, const struct chunk *chunks,
                  const struct delta *deltas, size_t count, struct span bytes, struct buffer *out,
                  struct error *err)
{
    enum codec codec = CODEC_NONE;

    buffer_reset(out);
    buffer_put_u8(out, 0);
    buffer_put_varint(out, count);
    for (size_t i = 0; i < count; i++)
        buffer_put_varint(out, chunks[i].length);
    for (size_t i = 0; deltas && i < count; i++) {
        buffer_put(out, &chunks[i].id, sizeof chunks[i].id);
        delta_encode(&deltas[i], out);
    }
    if (!buffer_ok(out, err) || !compressor_pack(compressor, how, bytes, out, &codec, err))
        return false;
    out->data[0] = (uint8_t)(codec | (deltas ? HOLDS_DELTAS : 0));
    return true;
}

bool block_decode(struct compressor *compressor, struct block *block, struct error *err)
{
    struct cursor in = cursor_over(buffer_span(&block->encoded));
    const uint8_t form = cursor_u8(&in);
    const enum codec codec = (enum codec)(form & ~HOLDS_DELTAS);
    size_t total = 0;

    block->bytes = (struct span){0};
    block->chunk_count = (size_t)cursor_varint(&in, MIN(in.left, CONTAINER_MAX_CHUNKS));
    block->lengths = (struct span){in.next, in.left};
    for (size_t i = 0; i < block->chunk_count; i++) {
        const uint64_t length = cursor_varint(&in, MIN(CHUNK_MAX_SIZE, BLOCK_MAX_SIZE - total));
        if (length == 0)
            cursor_fail(&in);
        total += (size_t)length;
    }
    block->lengths.length -= in.left;
    block->deltas = (struct span){in.next, in.left};
    for (size_t i = 0; (form & HOLDS_DELTAS) && i < block->chunk_count; i++) {
        (void)cursor_take(&in, sizeof(struct chunk_id));
        (void)delta_decode(&in);
    }
    block->deltas.length -= in.left;
    if (in.failed || total == 0)
        return fail(err, ERROR_DAMAGED, "a block is malformed, or beyond the limit of %d MiB",
                    BLOCK_MAX_SIZE >> 20);

    const struct span packed = cursor_take(&in, in.left);
    if (codec == CODEC_NONE && packed.length == total) {
        block->bytes = packed;
        return true;
    }
    buffer_reset(&block->unpacked);
    if (!buffer_reserve(&block->unpacked, total, err) ||
        !compressor_unpack(compressor, codec, packed, block->unpacked.data, total, err))
        return false;
    block->bytes = (struct span){block->unpacked.data, total};
    return true;
}

void block_split(const struct block *block, struct chunk *chunks)
{
    struct cursor lengths = cursor_over(block->lengths);
    const uint8_t *next = block->bytes.data;

    for (size_t i = 0; i < block->chunk_count; i++) {
        chunks[i] =
            (struct chunk){.length = (uint32_t)cursor_varint(&lengths, UINT32_MAX), .data = next};
        next += chunks[i].length;
    }
}

void block_split_deltas(const struct block *block, struct chunk *chunks, struct delta *deltas)
{
    struct cursor in = cursor_over(block->deltas);

    for (size_t i = 0; i < block->chunk_count; i++) {
        cursor_copy(&in, &chunks[i].id, sizeof chunks[i].id);
        deltas[i] = delta_decode(&in);
    }
}

void block_free(struct block *block)
{
    buffer_free(&block->encoded);
    buffer_free(&block->unpacked);
    *block = (struct block){0};
}
