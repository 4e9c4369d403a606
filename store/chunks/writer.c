#include "store/chunks/writer.h"

#include <pthread.h>
#include <stdlib.h>

#include "base/array.h"
#include "store/chunks/differ.h"

struct chunk_writer {
    const struct chunk_store *store;
    bool store_all;
    bool makes_deltas;
    struct packer *packer;
    struct gatherer *gatherer;

    pthread_mutex_t mutex; /* guards all that follows */
    struct differ *differ; /* made when first needed */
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
    *writer = (struct chunk_writer){.store = store,
                                    .store_all = options->store_all,
                                    .makes_deltas =
                                        store->vault->config.settings.features & FEATURE_DELTAS,
                                    .mutex = PTHREAD_MUTEX_INITIALIZER};
    if (!vault_may_write(store->vault, err) || !gate_start_digest(store->gate, err) ||
        !packer_new(store, options, &writer->packer, err) ||
        !gatherer_new(writer->packer, &writer->gatherer, err)) {
        packer_free(writer->packer);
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
    differ_free(writer->differ);
    gatherer_free(writer->gatherer);
    packer_free(writer->packer);
    gate_limit_pending(writer->store->gate, 0);
    free(writer);
}

static bool add_new(struct chunk_writer *writer, enum chunk_kind kind, const struct chunk *chunks,
                    size_t index, const struct predecessor_finder *finder, struct error *err)
{
    const struct chunk *chunk = &chunks[index];
    struct predecessors predecessors = {0};

    if (chunk->length == 0 || chunk->length > CHUNK_MAX_SIZE)
        return fail(err, ERROR_FAILED, "a chunk of %u bytes is outside the format's limits",
                    (unsigned)chunk->length);
    writer->counts.chunks_new[kind]++;
    writer->counts.bytes_new[kind] += chunk->length;
    if (finder && writer->makes_deltas && !finder->find(finder->context, index, &predecessors, err))
        return false;
    if (predecessors.count == 0)
        return gatherer_add(writer->gatherer, kind, chunk, err);
    return (writer->differ || differ_new(writer->store, writer->gatherer, &writer->differ, err)) &&
           differ_add(writer->differ, kind, chunk, &predecessors, err);
}

static bool add_batch(struct chunk_writer *writer, enum chunk_kind kind, const struct chunk *chunks,
                      size_t first, size_t count, const struct predecessor_finder *finder,
                      struct error *err)
{
    bool is_new[GATE_MAX_BATCH];

    if (writer->store_all)
        memset(is_new, true, count);
    else if (!gate_sift(writer->store->gate, kind, chunks + first, count, is_new,
                        &writer->counts.lookups, err))
        return false;
    for (size_t i = 0; i < count; i++) {
        if (!is_new[i])
            writer->counts.chunks_duplicate[kind]++;
        else if (!add_new(writer, kind, chunks, first + i, finder, err))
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
                      size_t count, const struct predecessor_finder *finder, struct error *err)
{
    pthread_mutex_lock(&writer->mutex);
    for (size_t done = 0; done < count && is_sound(writer); done += GATE_MAX_BATCH)
        (void)add_batch(writer, kind, chunks, done, MIN(count - done, GATE_MAX_BATCH), finder,
                        &writer->failure);
    return unlock(writer, err);
}

bool chunk_writer_move_delta(struct chunk_writer *writer, enum chunk_kind kind,
                             const struct chunk *steps, const struct delta *delta,
                             struct error *err)
{
    pthread_mutex_lock(&writer->mutex);
    if (is_sound(writer))
        (void)gatherer_add_delta(writer->gatherer, kind, steps, delta,
                                 packer_checksum(steps, delta), &writer->failure);
    return unlock(writer, err);
}

bool chunk_writer_flush(struct chunk_writer *writer, struct error *err)
{
    pthread_mutex_lock(&writer->mutex);
    if (is_sound(writer) && (!writer->differ || differ_flush(writer->differ, &writer->failure)) &&
        gatherer_flush(writer->gatherer, &writer->failure))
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
