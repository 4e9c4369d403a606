#include "store/chunks/gatherer.h"

#include <pthread.h>
#include <stdlib.h>

#include "base/array.h"

enum {
    BLOCK_FULL_CHUNKS = 4096
};

/* Metadata is read here and there, and its IDs gain nothing from a longer block. */
static const size_t block_full_size[CHUNK_KINDS] = {[CHUNK_DATA] = MIB, [CHUNK_META] = 256 * KIB};

struct gatherer {
    struct packer *packer;
    pthread_mutex_t mutex;                  /* guards all that follows */
    struct raw_block *open[CHUNK_KINDS][2]; /* whole chunks, and deltas */
};

bool gatherer_new(struct packer *packer, struct gatherer **out, struct error *err)
{
    *out = malloc(sizeof **out);
    if (!*out)
        return fail_memory(err);
    **out = (struct gatherer){.packer = packer, .mutex = PTHREAD_MUTEX_INITIALIZER};
    return true;
}

void gatherer_free(struct gatherer *gatherer)
{
    for (size_t kind = 0; gatherer && kind < CHUNK_KINDS; kind++) {
        packer_take_back(gatherer->packer, gatherer->open[kind][0]);
        packer_take_back(gatherer->packer, gatherer->open[kind][1]);
    }
    free(gatherer);
}

static bool submit(struct gatherer *gatherer, struct raw_block **open, struct error *err)
{
    struct raw_block *block = *open;

    *open = NULL;
    return !block || packer_submit(gatherer->packer, block, err);
}

/* With the mutex held. `delta` is NULL for a whole chunk. */
static bool append(struct gatherer *gatherer, enum chunk_kind kind, const struct chunk *chunk,
                   const struct delta *delta, struct error *err)
{
    struct raw_block **open = &gatherer->open[kind][delta != NULL];

    if (*open &&
        ((*open)->chunk_count == BLOCK_FULL_CHUNKS ||
         (*open)->bytes.length + chunk->length > block_full_size[kind]) &&
        !submit(gatherer, open, err))
        return false;
    if (!*open && !packer_lend(gatherer->packer, kind, delta != NULL, open, err))
        return false;

    struct raw_block *block = *open;
    const size_t index = block->chunk_count;
    if (!buffer_reserve(&block->bytes, index ? 0 : block_full_size[kind], err) ||
        !array_reserve(&block->chunks, &block->chunk_capacity, index + 1, sizeof *block->chunks,
                       err) ||
        (delta &&
         !array_reserve(&block->deltas, &block->delta_capacity, index + 1, sizeof *delta, err)))
        return false;
    buffer_put(&block->bytes, chunk->data, chunk->length);
    block->chunks[block->chunk_count++] = (struct chunk){.id = chunk->id, .length = chunk->length};
    if (delta)
        block->deltas[index] = *delta;
    return buffer_ok(&block->bytes, err);
}

bool gatherer_add(struct gatherer *gatherer, enum chunk_kind kind, const struct chunk *chunk,
                  struct error *err)
{
    pthread_mutex_lock(&gatherer->mutex);
    const bool ok = append(gatherer, kind, chunk, NULL, err);
    pthread_mutex_unlock(&gatherer->mutex);
    return ok;
}

bool gatherer_add_delta(struct gatherer *gatherer, enum chunk_kind kind, const struct chunk *steps,
                        const struct delta *delta, uint32_t checksum, struct error *err)
{
    pthread_mutex_lock(&gatherer->mutex);
    const bool ok = append(gatherer, kind, steps, delta, err);
    if (ok)
        gatherer->open[kind][1]->checksum_sum += checksum;
    pthread_mutex_unlock(&gatherer->mutex);
    return ok;
}

bool gatherer_flush(struct gatherer *gatherer, struct error *err)
{
    for (size_t kind = 0; kind < CHUNK_KINDS; kind++)
        if (!submit(gatherer, &gatherer->open[kind][0], err) ||
            !submit(gatherer, &gatherer->open[kind][1], err))
            return false;
    return true;
}
