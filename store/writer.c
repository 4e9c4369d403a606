#include "store/writer.h"

#include <pthread.h>
#include <stdlib.h>

#include "base/array.h"
#include "store/lookup/gate.h"
#include "store/private/lock.h"
#include "store/private/packer.h"
#include "store/private/records.h"
#include "store/upkeep/reserve.h"

enum {
    BLOCK_FULL_CHUNKS = 4096
};

/* Metadata is read here and there, and its IDs gain nothing from a longer block. */
static const size_t block_full_size[CHUNK_KINDS] = {[CHUNK_DATA] = MIB, [CHUNK_META] = 512 * KIB};

struct store_writer {
    struct store *store;
    bool dry_run;
    bool store_all;
    struct packer *packer;

    pthread_mutex_t mutex; /* guards all that follows */
    struct raw_block *open[CHUNK_KINDS];
    struct writer_counts counts;
    /* After a failure, chunks may be pending that will never be stored. */
    struct error failure;
};

bool store_writer_new(struct store *store, const struct writer_options *options,
                      struct store_writer **out, struct error *err)
{
    struct store_writer *writer = malloc(sizeof *writer);

    if (!writer)
        return fail_memory(err);
    *writer = (struct store_writer){.store = store,
                                    .dry_run = options->dry_run,
                                    .store_all = options->store_all,
                                    .mutex = PTHREAD_MUTEX_INITIALIZER};
    if (!store_may_write(store, err) || !gate_start_digest(store->gate, err) ||
        !packer_new(store, options, &writer->packer, err)) {
        free(writer);
        return false;
    }
    *out = writer;
    return true;
}

void store_writer_free(struct store_writer *writer)
{
    if (!writer)
        return;
    for (size_t kind = 0; kind < CHUNK_KINDS; kind++)
        packer_take_back(writer->packer, writer->open[kind]);
    packer_free(writer->packer);
    gate_limit_pending(writer->store->gate, 0);
    free(writer);
}

static bool submit_block(struct store_writer *writer, enum chunk_kind kind, struct error *err)
{
    struct raw_block *block = writer->open[kind];

    writer->open[kind] = NULL;
    return !block || packer_submit(writer->packer, block, err);
}

static bool append_chunk(struct store_writer *writer, enum chunk_kind kind,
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

static bool add_batch(struct store_writer *writer, enum chunk_kind kind, const struct chunk *chunks,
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

static bool is_sound(const struct store_writer *writer)
{
    return writer->failure.code == ERROR_NONE;
}

static bool unlock(struct store_writer *writer, struct error *err)
{
    const bool ok = is_sound(writer) || fail_with(err, &writer->failure);

    pthread_mutex_unlock(&writer->mutex);
    return ok;
}

bool store_writer_add(struct store_writer *writer, enum chunk_kind kind, const struct chunk *chunks,
                      size_t count, struct error *err)
{
    pthread_mutex_lock(&writer->mutex);
    for (size_t done = 0; done < count && is_sound(writer); done += GATE_MAX_BATCH)
        (void)add_batch(writer, kind, chunks + done, MIN(count - done, GATE_MAX_BATCH),
                        &writer->failure);
    return unlock(writer, err);
}

bool store_writer_has(struct store_writer *writer, enum chunk_kind kind, const struct chunk_id *ids,
                      size_t count, bool *stored, struct error *err)
{
    return gate_has(writer->store->gate, kind, ids, count, stored, err);
}

bool store_writer_flush(struct store_writer *writer, struct error *err)
{
    pthread_mutex_lock(&writer->mutex);
    if (is_sound(writer) && submit_block(writer, CHUNK_DATA, &writer->failure) &&
        submit_block(writer, CHUNK_META, &writer->failure))
        (void)packer_flush(writer->packer, &writer->failure);
    return unlock(writer, err);
}

struct writer_counts store_writer_counts(struct store_writer *writer)
{
    pthread_mutex_lock(&writer->mutex);
    struct writer_counts counts = writer->counts;
    pthread_mutex_unlock(&writer->mutex);
    counts.bytes_added += packer_bytes_stored(writer->packer);
    counts.digest = gate_digest_figures(writer->store->gate);
    return counts;
}

bool store_writer_commit(struct store_writer *writer, struct span record, struct object_name *name,
                         struct error *err)
{
    struct store *store = writer->store;
    uint64_t bytes_stored = 0;

    *name = (struct object_name){0};
    if (!store_writer_flush(writer, err))
        return false;
    if (writer->dry_run)
        return true;
    /*
     * The second listing is needed. A lease that lapsed may have let a prune in, and even under an
     * unbroken one, a late removal or a bucket's expiry rule can take a container that we rely on.
     */
    if (!store_lock_resume(store->lock, err) || !gate_confirm_containers(store->gate, err) ||
        !store_record_write(store, record, name, &bytes_stored, err))
        return false;
    if (!store_lock_confirm(store->lock, err)) {
        /* A prune may not have seen it. It is forgotten, as a backup has no right to delete. */
        (void)store_record_forget(store, name, err);
        return false;
    }
    reserve_top_up(store);
    pthread_mutex_lock(&writer->mutex);
    writer->counts.bytes_added += bytes_stored;
    return unlock(writer, err);
}
