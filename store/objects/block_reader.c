#include "store/objects/block_reader.h"

#include <stdlib.h>

#include "base/array.h"

bool block_reader_begin(struct block_reader *reader, const struct vault *vault,
                        const struct container_ref *ref, struct error *err)
{
    reader->kind = ref->kind;
    return (reader->compressor || compressor_new(&reader->compressor, err)) &&
           (reader->hasher || chunk_hasher_new(&vault->config.id_keys, &reader->hasher, err)) &&
           container_key(&vault->sealer, ref, &reader->key, err);
}

bool block_reader_read(struct block_reader *reader, struct span container, uint32_t offset,
                       uint32_t size, struct error *err)
{
    struct block *block = &reader->block;

    if ((size_t)offset + size > container.length)
        return fail(err, ERROR_DAMAGED, "it is cut short");
    if (!container_open_frame(&reader->key, offset, (struct span){container.data + offset, size},
                              &block->encoded, err) ||
        !block_decode(reader->compressor, block, err) ||
        !array_reserve(&reader->chunks, &reader->chunk_capacity, block->chunk_count,
                       sizeof *reader->chunks, err))
        return false;
    block_split(block, reader->chunks);
    if (block->deltas.length == 0)
        return chunk_hasher_run(reader->hasher, reader->kind, reader->chunks, block->chunk_count,
                                err);
    if (!array_reserve(&reader->deltas, &reader->delta_capacity, block->chunk_count,
                       sizeof *reader->deltas, err))
        return false;
    block_split_deltas(block, reader->chunks, reader->deltas);
    return true;
}

/* As what a disk has lost often reads, and a sealed length never does. */
static bool begins_with_zeros(struct span bytes)
{
    static const uint8_t zeros[SEALED_LENGTH_SIZE];

    return bytes.length >= sizeof zeros && memcmp(bytes.data, zeros, sizeof zeros) == 0;
}

bool block_reader_salvage(struct block_reader *reader, struct span container, struct manifest *out,
                          struct error *err)
{
    struct error cause = {0};

    /* After a damaged length, the next frame is found by trying each place where it can be. */
    for (uint32_t offset = 0, size; offset < container.length; offset += size) {
        const struct span rest = {container.data + offset, container.length - offset};
        if (begins_with_zeros(rest) ||
            !container_frame_size(&reader->key, offset, rest, &size, &cause))
            size = FRAME_ALIGNMENT;
        else if (block_reader_read(reader, container, offset, size, &cause))
            (void)manifest_add_block(out, offset, size, reader->chunks, block_reader_deltas(reader),
                                     reader->block.chunk_count, &cause);
        if (cause.code != ERROR_NONE && cause.code != ERROR_DAMAGED) {
            manifest_free(out);
            return fail_with(err, &cause);
        }
        error_clear(&cause);
    }
    return true;
}

void block_reader_free(struct block_reader *reader)
{
    compressor_free(reader->compressor);
    chunk_hasher_free(reader->hasher);
    block_free(&reader->block);
    free(reader->chunks);
    free(reader->deltas);
    crypto_wipe(reader, sizeof *reader);
}
