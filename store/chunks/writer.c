#include "store/chunks/writer.h"

#include <pthread.h>
#include <stdlib.h>

#include "base/array.h"
#include "store/chunks/packer.h"

enum {
    BLOCK_FULL_CHUNKS = 4096
};

/* Metadata is read here and there, and its IDs gain nothing from a longer block. */
static const size_t block_full_size[CHUNK_KINDS] = {[CHUNK_DATA] = MIB, [CHUNK_META] = 512 * KIB};

struct chunk_writer {
    const struct chunk_store *store;
    bool store_all;
    struct packer *packer;

    pthread_mutex_t mutex; /* guards all that follows */
    struct raw_block *open[CHUNK_KINDS];
    struct writer_counts counts;
    /* After a failure, chunks may be pending that will never be stored. */
    struct error failure;
};

bool chunk_writer_new(const struct chunk_store *store, const struct writer_options *options,
                      struct chunk_writer **out, struct error *err)
{
    struct chunk_writer *writer = malloc(sizeof *writer);

    if (!writer)
        return fail_memory(err);
    *writer = (struct chunk_writer){
        .store = store, .store_all = options->store_all, .mutex = PTHREAD_MUTEX_INITIALIZER};
    if (!vault_may_write(store->vault, err) || !gate_start_digest(store->gate, err) ||
        !packer_new(store, options, &writer->packer, err)) {
        free(writer);
        return false;
    }
    *out = writer;
    return true;
}

void chunk_writer_free(struct chunk_writer *writer)
{
    if (!writer)
        return;
    for (size_t kind = 0; kind < CHUNK_KINDS; kind++)
        packer_take_back(writer->packer, writer->open[kind]);
    packer_free(writer->packer);
    gate_limit_pending(writer->store->gate, 0);
    free(writer);
}

static bool submit_block(struct chunk_writer *writer, enum chunk_kind kind, struct error *err)
{
    struct raw_block *block = writer->open[kind];

    writer->open[kind] = NULL;
    return !block || packer_submit(writer->packer, block, err);
}

static bool append_chunk(struct chunk_writer *writer, enum chunk_kind kind,
                         const struct chunk *chunk, struct error *err)
{
    struct raw_block *block = writer->open[kind];

    if (chunk->length == 0 || chunk->length > CHUNK_MAX_SIZE)
        return fail(err, ERROR_FAILED, "a chunk of %u bytes is outside the format's limits",
                    (unsigned)chunk->length);
    if (block &&
        (block->chunk_count == BLOCK_FULL_CHUNKS ||
         block->bytes.length + chunk->length > block_full_size[kind]) &&
        !submit_block(writer, kind, err))
        return false;
    if (!writer->open[kind] && !packer_lend(writer->packer, kind, &writer->open[kind], err))
        return false;

    block = writer->open[kind];
    if (!buffer_reserve(&block->bytes, block->chunk_count ? 0 : block_full_size[kind], err) ||
        !array_reserve(&block->chunks, &block->chunk_capacity, block->chunk_count + 1,
                       sizeof *block->chunks, err))
        return false;
    buffer_put(&block->bytes, chunk->data, chunk->length);
    block->chunks[block->chunk_count++] = (struct chunk){.id = chunk->id, .length = chunk->length};
    writer->counts.chunks_new[kind]++;
    writer->counts.bytes_new[kind] += chunk->length;
    return buffer_ok(&block->bytes, err);
}

static bool add_batch(struct chunk_writer *writer, enum chunk_kind kind, const struct chunk *chunks,
                      size_t count, struct error *err)
{
    bool is_new[GATE_MAX_BATCH];

    if (writer->store_all)
        memset(is_new, true, count);
    else if (!gate_sift(writer->store->gate, kind, chunks, count, is_new, &writer->counts.lookups,
                        err))
        return false;
    for (size_t i = 0; i < count; i++) {
        if (!is_new[i])
            writer->counts.chunks_duplicate[kind]++;
        else if (!append_chunk(writer, kind, &chunks[i], err))
            return false;
    }
    return true;
}

static bool is_sound(const struct chunk_writer *writer)
{
    return writer->failure.code == ERROR_NONE;
}

static bool unlock(struct chunk_writer *writer, struct error *err)
{
    const bool ok = is_sound(writer) || fail_with(err, &writer->failure);

    pthread_mutex_unlock(&writer->mutex);
    return ok;
}

bool chunk_writer_add(struct chunk_writer *writer, enum chunk_kind kind, const struct chunk *chunks,
                      size_t count, struct error *err)
{
    pthread_mutex_lock(&writer->mutex);
    for (size_t done = 0; done < count && is_sound(writer); done += GATE_MAX_BATCH)
        (void)add_batch(writer, kind, chunks + done, MIN(count - done, GATE_MAX_BATCH),
                        &writer->failure);
    return unlock(writer, err);
}

bool chunk_writer_flush(struct chunk_writer *writer, struct error *err)
{
    pthread_mutex_lock(&writer->mutex);
    if (is_sound(writer) && submit_block(writer, CHUNK_DATA, &writer->failure) &&
        submit_block(writer, CHUNK_META, &writer->failure))
        (void)packer_flush(writer->packer, &writer->failure);
    return unlock(writer, err);
}

struct writer_counts chunk_writer_counts(struct chunk_writer *writer)
{
    pthread_mutex_lock(&writer->mutex);
    struct writer_counts counts = writer->counts;
    pthread_mutex_unlock(&writer->mutex);
    counts.bytes_added += packer_bytes_stored(writer->packer);
    counts.digest = gate_digest_figures(writer->store->gate);
    return counts;
}
