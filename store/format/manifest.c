#include "store/format/manifest.h"

#include <stdlib.h>

#include "base/array.h"
#include "base/cursor.h"
#include "chunker/chunker.h"

void manifest_free(struct manifest *manifest)
{
    free(manifest->blocks);
    free(manifest->chunks);
    free(manifest->deltas);
    *manifest = (struct manifest){0};
}

/* Adds a block, and leaves its chunks to be filled in. */
static bool open_block(struct manifest *manifest, uint32_t offset, uint32_t size, size_t count,
                       bool has_deltas, struct error *err)
{
    if (count > CONTAINER_MAX_CHUNKS - manifest->chunk_count)
        return fail(err, ERROR_DAMAGED, "it has more than the limit of %d chunks",
                    CONTAINER_MAX_CHUNKS);
    if (!array_reserve(&manifest->blocks, &manifest->block_capacity, manifest->block_count + 1,
                       sizeof *manifest->blocks, err) ||
        !array_reserve(&manifest->chunks, &manifest->chunk_capacity, manifest->chunk_count + count,
                       sizeof *manifest->chunks, err) ||
        !array_reserve(&manifest->deltas, &manifest->delta_capacity,
                       manifest->delta_count + (has_deltas ? count : 0), sizeof *manifest->deltas,
                       err))
        return false;
    manifest->blocks[manifest->block_count++] =
        (struct manifest_block){offset, size, (uint32_t)manifest->chunk_count, (uint32_t)count,
                                has_deltas ? (uint32_t)manifest->delta_count : NO_DELTAS};
    return true;
}

static void add_delta(struct manifest *manifest, struct delta delta, uint32_t stored_length)
{
    manifest->deltas[manifest->delta_count++] = delta;
    manifest->delta_savings += delta.length - MIN(stored_length, delta.length);
}

bool manifest_add_block(struct manifest *manifest, uint32_t offset, uint32_t size,
                        const struct chunk *chunks, const struct delta *deltas, size_t count,
                        struct error *err)
{
    uint32_t end = 0;

    if (!open_block(manifest, offset, size, count, deltas != NULL, err))
        return false;
    for (size_t i = 0; i < count; i++) {
        end += chunks[i].length;
        manifest->chunks[manifest->chunk_count++] = (struct manifest_chunk){chunks[i].id, end};
        if (deltas)
            add_delta(manifest, deltas[i], chunks[i].length);
    }
    manifest->chunk_bytes += end;
    return true;
}

/* Where a chunk of `block` begins in the unpacked block. */
static uint32_t chunk_start(const struct manifest *manifest, const struct manifest_block *block,
                            uint32_t index)
{
    return index == block->first_chunk ? 0 : manifest->chunks[index - 1].end;
}

static const struct delta *delta_of(const struct manifest *manifest,
                                    const struct manifest_block *block, uint32_t index)
{
    return block->first_delta == NO_DELTAS
               ? NULL
               : &manifest->deltas[block->first_delta + index - block->first_chunk];
}

void manifest_encode(const struct manifest *manifest, struct buffer *out)
{
    for (size_t b = 0; b < manifest->block_count; b++) {
        const struct manifest_block *block = &manifest->blocks[b];
        buffer_put_varint(out, block->size);
        if (block->first_delta != NO_DELTAS)
            buffer_put_varint(out, 0);
        buffer_put_varint(out, block->chunk_count);
        for (uint32_t i = block->first_chunk; i < block->first_chunk + block->chunk_count; i++) {
            const struct manifest_chunk *chunk = &manifest->chunks[i];
            buffer_put(out, &chunk->id, sizeof chunk->id);
            buffer_put_varint(out, chunk->end - chunk_start(manifest, block, i));
            if (block->first_delta != NO_DELTAS)
                delta_encode(delta_of(manifest, block, i), out);
        }
    }
}

static void decode_chunks(struct cursor *in, size_t count, bool has_deltas, struct manifest *out)
{
    uint32_t end = 0;

    for (size_t i = 0; i < count; i++) {
        struct manifest_chunk *chunk = &out->chunks[out->chunk_count++];
        cursor_copy(in, &chunk->id, sizeof chunk->id);
        const uint64_t length = cursor_varint(in, MIN(CHUNK_MAX_SIZE, BLOCK_MAX_SIZE - end));
        if (length == 0)
            cursor_fail(in);
        end += (uint32_t)length;
        chunk->end = end;
        if (has_deltas)
            add_delta(out, delta_decode(in), (uint32_t)length);
    }
    out->chunk_bytes += end;
}

bool manifest_decode(struct span encoded, uint32_t max_end, struct manifest *out, struct error *err)
{
    const size_t least_chunk_size = sizeof(struct chunk_id) + 1;
    struct cursor in = cursor_over(encoded);
    uint32_t offset = 0;
    /* One allocation of about the right size, since the chunk cache keeps many manifests. */
    bool ok = array_reserve(&out->chunks, &out->chunk_capacity,
                            MIN(encoded.length / least_chunk_size, CONTAINER_MAX_CHUNKS),
                            sizeof *out->chunks, err);

    while (ok && in.left) {
        const uint32_t size = (uint32_t)cursor_varint(&in, max_end - offset);
        size_t count = (size_t)cursor_varint(&in, in.left / least_chunk_size);
        const bool has_deltas = count == 0;
        if (has_deltas)
            count = (size_t)cursor_varint(&in, in.left / (2 * least_chunk_size));
        if (size == 0 || count == 0)
            cursor_fail(&in);
        else if ((ok = open_block(out, offset, size, count, has_deltas, err)))
            decode_chunks(&in, count, has_deltas, out);
        offset += size;
    }
    ok = ok && (!in.failed || fail(err, ERROR_DAMAGED, "its manifest is malformed"));
    if (!ok)
        manifest_free(out);
    return ok;
}

static const struct manifest_block *block_of(const struct manifest *manifest, uint32_t index)
{
    size_t low = 0;
    size_t high = manifest->block_count;

    while (high - low > 1) {
        const size_t middle = low + (high - low) / 2;
        if (manifest->blocks[middle].first_chunk <= index)
            low = middle;
        else
            high = middle;
    }
    return &manifest->blocks[low];
}

const struct delta *manifest_delta(const struct manifest *manifest, uint32_t index)
{
    return delta_of(manifest, block_of(manifest, index), index);
}

struct chunk_place manifest_place(const struct manifest *manifest, uint32_t container,
                                  uint32_t index)
{
    const struct manifest_block *block = block_of(manifest, index);
    const struct delta *delta = delta_of(manifest, block, index);
    const uint32_t start = chunk_start(manifest, block, index);
    const uint32_t stored = manifest->chunks[index].end - start;

    return (struct chunk_place){.container = container,
                                .index = index,
                                .block = block->offset,
                                .block_size = block->size,
                                .offset = start,
                                .length = delta ? delta->length : stored,
                                .delta_size = delta ? stored : 0};
}
