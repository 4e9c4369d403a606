#include "store/format/manifest.h"

#include <stdlib.h>

#include "base/array.h"
#include "base/cursor.h"
#include "chunker/chunker.h"

void manifest_free(struct manifest *manifest)
{
    free(manifest->blocks);
    free(manifest->chunks);
    *manifest = (struct manifest){0};
}

/* Adds a block, and leaves its chunks to be filled in. */
static bool open_block(struct manifest *manifest, uint32_t offset, uint32_t size, size_t count,
                       struct error *err)
{
    if (count > CONTAINER_MAX_CHUNKS - manifest->chunk_count)
        return fail(err, ERROR_DAMAGED, "it has more than the limit of %d chunks",
                    CONTAINER_MAX_CHUNKS);
    if (!array_reserve(&manifest->blocks, &manifest->block_capacity, manifest->block_count + 1,
                       sizeof *manifest->blocks, err) ||
        !array_reserve(&manifest->chunks, &manifest->chunk_capacity, manifest->chunk_count + count,
                       sizeof *manifest->chunks, err))
        return false;
    manifest->blocks[manifest->block_count++] =
        (struct manifest_block){offset, size, (uint32_t)manifest->chunk_count, (uint32_t)count};
    return true;
}

bool manifest_add_block(struct manifest *manifest, uint32_t offset, uint32_t size,
                        const struct chunk *chunks, size_t count, struct error *err)
{
    uint32_t end = 0;

    if (!open_block(manifest, offset, size, count, err))
        return false;
    for (size_t i = 0; i < count; i++) {
        end += chunks[i].length;
        manifest->chunks[manifest->chunk_count++] = (struct manifest_chunk){chunks[i].id, end};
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

void manifest_encode(const struct manifest *manifest, struct buffer *out)
{
    for (size_t b = 0; b < manifest->block_count; b++) {
        const struct manifest_block *block = &manifest->blocks[b];
        buffer_put_varint(out, block->size);
        buffer_put_varint(out, block->chunk_count);
        for (uint32_t i = block->first_chunk; i < block->first_chunk + block->chunk_count; i++) {
            const struct manifest_chunk *chunk = &manifest->chunks[i];
            buffer_put(out, &chunk->id, sizeof chunk->id);
            buffer_put_varint(out, chunk->end - chunk_start(manifest, block, i));
        }
    }
}

static void decode_chunks(struct cursor *in, size_t count, struct manifest *out)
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
        const size_t count = (size_t)cursor_varint(&in, in.left / least_chunk_size);
        if (size == 0 || count == 0)
            cursor_fail(&in);
        else if ((ok = open_block(out, offset, size, count, err)))
            decode_chunks(&in, count, out);
        offset += size;
    }
    ok = ok && (!in.failed || fail(err, ERROR_DAMAGED, "its manifest is malformed"));
    if (!ok)
        manifest_free(out);
    return ok;
}

struct chunk_place manifest_place(const struct manifest *manifest, uint32_t container,
                                  uint32_t index)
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

    const struct manifest_block *block = &manifest->blocks[low];
    const uint32_t start = chunk_start(manifest, block, index);
    return (struct chunk_place){.container = container,
                                .index = index,
                                .block = block->offset,
                                .block_size = block->size,
                                .offset = start,
                                .length = manifest->chunks[index].end - start};
}
