#include "store/chunks/packer.h"

#include <pthread.h>
#include <stdlib.h>

#include "base/array.h"
#include "base/checksum.h"
#include "base/pool.h"
#include "store/format/block.h"
#include "store/objects/container_io.h"

enum {
    /* A container is closed once it reaches either of these. */
    CONTAINER_FULL_SIZE = (16 << 20) - (512 << 10),
    CONTAINER_FULL_CHUNKS = 12 << 10,
    /* Room for the last block and the tail. Pages that are never touched cost nothing. */
    DRAFT_CAPACITY = 28 << 20,
    MAX_UPLOADS = 3,
    MAX_DRAFTS = MAX_UPLOADS + CHUNK_KINDS,
    /* Each takes about 5 MiB, and more of them would outrun any disk. */
    MAX_COMPRESSORS = 16,
    /* A dry run stores nothing, so it knows its new chunks only as long as they are pending. */
    DRY_RUN_MEMORY_CHUNKS = 3 << 18,
};

/* A container in the making. */
struct draft {
    struct container_ref ref;
    struct cipher_key key;
    struct buffer bytes; /* never moves while blocks are being sealed into it */
    struct buffer parity;
    struct manifest manifest;
    unsigned sealers; /* threads that are still filling their frames */
    bool is_in_use;
    bool is_spoiled;
};

struct scratch {
    struct compressor *compressor;
    struct buffer encoded;
    struct block check;
    struct chunk_hasher *hasher;
    struct chunk *checked;
    size_t checked_capacity;
    struct delta *deltas;
    size_t delta_capacity;
};

struct packer {
    const struct chunk_store *store;
    struct compression compression;
    bool dry_run;
    bool trusts_ids;
    struct pool *compressors;
    struct pool *uploaders;
    struct scratch scratch[MAX_COMPRESSORS];
    size_t draft_count;

    pthread_mutex_t mutex; /* guards all that follows */
    pthread_cond_t drafts_changed;
    struct draft drafts[MAX_DRAFTS];
    struct draft *open[CHUNK_KINDS];
    struct raw_block *spare_blocks;
    uint64_t bytes_stored;
};

uint32_t packer_checksum(const struct chunk *steps, const struct delta *delta)
{
    const uint32_t of_id = checksum(0, steps->id.bytes, sizeof steps->id.bytes);

    return checksum(checksum(of_id, (const uint8_t *)delta, sizeof *delta), steps->data,
                    steps->length);
}

static const struct delta *deltas_of(const struct raw_block *block)
{
    return block->holds_deltas ? block->deltas : NULL;
}

static void release_draft(void *context, void *job)
{
    struct packer *packer = context;
    struct draft *draft = job;

    pthread_mutex_lock(&packer->mutex);
    manifest_free(&draft->manifest);
    crypto_wipe(&draft->key, sizeof draft->key);
    draft->is_in_use = false;
    pthread_cond_broadcast(&packer->drafts_changed);
    pthread_mutex_unlock(&packer->mutex);
}

static bool verify_tail(const struct draft *draft, struct error *err)
{
    const struct manifest *meant = &draft->manifest;
    struct manifest read = {0};
    struct error cause = {0};

    if (!container_check_padding(&draft->key, buffer_span(&draft->bytes), meant, &cause) ||
        !container_open_manifest(&draft->key, draft->ref.size, buffer_span(&draft->bytes), &read,
                                 &cause))
        return fail_changed_in_memory(&cause, err);

    const bool is_same =
        read.block_count == meant->block_count && read.chunk_count == meant->chunk_count &&
        read.delta_count == meant->delta_count &&
        (!read.delta_count ||
         memcmp(read.deltas, meant->deltas, read.delta_count * sizeof *read.deltas) == 0) &&
        memcmp(read.blocks, meant->blocks, read.block_count * sizeof *read.blocks) == 0 &&
        memcmp(read.chunks, meant->chunks, read.chunk_count * sizeof *read.chunks) == 0;
    manifest_free(&read);
    return is_same || fail_changed_in_memory(NULL, err);
}

static bool upload(void *context, unsigned worker, void *job, struct error *err)
{
    struct packer *packer = context;
    const struct chunk_store *store = packer->store;
    struct draft *draft = job;
    const size_t alignment = store->vault->config.settings.features & FEATURE_FINE_PADDING
                                 ? CONTAINER_FINE_ALIGNMENT
                                 : CONTAINER_ALIGNMENT;
    bool ok = container_seal_tail(&draft->key, &draft->manifest, alignment, &draft->bytes, err);

    (void)worker;
    draft->ref.size = draft->bytes.length;
    ok = ok && verify_tail(draft, err) &&
         container_put(store->vault, &draft->ref, buffer_span(&draft->bytes), packer->dry_run,
                       &draft->parity, err);
    if (packer->dry_run)
        gate_limit_pending(store->gate, DRY_RUN_MEMORY_CHUNKS);
    else
        ok = ok && gate_adopt(store->gate, &draft->ref, &draft->manifest, err);
    pthread_mutex_lock(&packer->mutex);
    packer->bytes_stored += ok ? draft->bytes.length + draft->parity.length : 0;
    pthread_mutex_unlock(&packer->mutex);
    release_draft(packer, draft);
    return ok;
}

static bool begin_draft(const struct packer *packer, struct draft *draft, enum chunk_kind kind,
                        struct error *err)
{
    draft->ref = (struct container_ref){.kind = kind};
    buffer_reset(&draft->bytes);
    draft->is_spoiled = false;
    draft->is_in_use =
        (draft->bytes.data || buffer_allocate_large(&draft->bytes, DRAFT_CAPACITY, err)) &&
        object_name_random(&draft->ref.name, err) &&
        container_key(&packer->store->vault->sealer, &draft->ref, &draft->key, err);
    return draft->is_in_use;
}

/* With the mutex held. Waits for an upload to end if every draft is in use. */
static bool ensure_open_draft(struct packer *packer, enum chunk_kind kind, struct error *err)
{
    while (!packer->open[kind]) {
        size_t i = 0;
        while (i < packer->draft_count && packer->drafts[i].is_in_use)
            i++;
        if (i == packer->draft_count)
            pthread_cond_wait(&packer->drafts_changed, &packer->mutex);
        else if (begin_draft(packer, &packer->drafts[i], kind, err))
            packer->open[kind] = &packer->drafts[i];
        else
            return false;
    }
    return true;
}

/* Gives a block its place in a container. It must be followed by leave_draft. */
static bool enter_draft(struct packer *packer, const struct raw_block *block, size_t frame_size,
                        struct draft **out, uint32_t *offset, struct error *err)
{
    pthread_mutex_lock(&packer->mutex);
    bool ok = ensure_open_draft(packer, block->kind, err);
    struct draft *draft = packer->open[block->kind];
    if (ok) {
        *offset = (uint32_t)draft->bytes.length;
        ok = manifest_add_block(&draft->manifest, *offset, (uint32_t)frame_size, block->chunks,
                                deltas_of(block), block->chunk_count, err);
    }
    if (ok) {
        draft->bytes.length += frame_size;
        draft->sealers++;
        if (draft->bytes.length >= CONTAINER_FULL_SIZE ||
            draft->manifest.chunk_count >= CONTAINER_FULL_CHUNKS)
            packer->open[block->kind] = NULL;
        *out = draft;
    }
    pthread_mutex_unlock(&packer->mutex);
    return ok;
}

static bool finish_draft(struct packer *packer, struct draft *draft, struct error *err)
{
    if (!draft->is_spoiled)
        return pool_submit(packer->uploaders, draft, err);
    /* The thread that spoiled it reports why. */
    release_draft(packer, draft);
    return true;
}

/* The last thread to leave a closed draft sends it on. */
static bool leave_draft(struct packer *packer, struct draft *draft, bool is_sealed,
                        struct error *err)
{
    pthread_mutex_lock(&packer->mutex);
    draft->is_spoiled = draft->is_spoiled || !is_sealed;
    const bool is_last = --draft->sealers == 0 && packer->open[draft->ref.kind] != draft;
    pthread_mutex_unlock(&packer->mutex);
    return (!is_last || finish_draft(packer, draft, err)) && is_sealed;
}

/* Reads a frame back as a restore would, and holds it to its input. */
static bool verify_frame(struct scratch *scratch, const struct draft *draft, uint32_t offset,
                         struct span frame, const struct raw_block *block, struct error *err)
{
    struct block *check = &scratch->check;
    struct error cause = {0};

    if (!container_open_frame(&draft->key, offset, frame, &check->encoded, &cause) ||
        !block_decode(scratch->compressor, check, &cause))
        return fail_changed_in_memory(&cause, err);
    return (check->bytes.length == block->bytes.length &&
            check->chunk_count == block->chunk_count &&
            memcmp(check->bytes.data, block->bytes.data, block->bytes.length) == 0) ||
           fail_changed_in_memory(NULL, err);
}

static bool verify_deltas(struct scratch *scratch, const struct raw_block *block, struct error *err)
{
    uint32_t sum = 0;

    if (!array_reserve(&scratch->deltas, &scratch->delta_capacity, block->chunk_count,
                       sizeof *scratch->deltas, err))
        return false;
    block_split_deltas(&scratch->check, scratch->checked, scratch->deltas);
    for (size_t i = 0; i < block->chunk_count; i++)
        sum += packer_checksum(&scratch->checked[i], &scratch->deltas[i]);
    return sum == block->checksum_sum || fail_changed_in_memory(NULL, err);
}

/* Hashes the chunks that were read back, since a bit may have flipped before they were packed. */
static bool verify_ids(const struct chunk_store *store, struct scratch *scratch,
                       const struct raw_block *block, struct error *err)
{
    if ((!scratch->hasher &&
         !chunk_hasher_new(&store->vault->config.id_keys, &scratch->hasher, err)) ||
        !array_reserve(&scratch->checked, &scratch->checked_capacity, block->chunk_count,
                       sizeof *scratch->checked, err))
        return false;
    block_split(&scratch->check, scratch->checked);
    if (block->holds_deltas)
        return verify_deltas(scratch, block, err);
    if (!chunk_hasher_run(scratch->hasher, block->kind, scratch->checked, block->chunk_count, err))
        return false;
    for (size_t i = 0; i < block->chunk_count; i++)
        if (!chunk_id_equal(&scratch->checked[i].id, &block->chunks[i].id))
            return fail_changed_in_memory(NULL, err);
    return true;
}

static bool pack_block(struct packer *packer, struct scratch *scratch,
                       const struct raw_block *block, struct error *err)
{
    struct draft *draft;
    uint32_t offset;

    if ((!scratch->compressor && !compressor_new(&scratch->compressor, err)) ||
        !block_encode(scratch->compressor, packer->compression, block->chunks, deltas_of(block),
                      block->chunk_count, buffer_span(&block->bytes), &scratch->encoded, err))
        return false;

    const size_t frame_size = frame_size_of(scratch->encoded.length);
    if (!enter_draft(packer, block, frame_size, &draft, &offset, err))
        return false;

    uint8_t *frame = draft->bytes.data + offset;
    const bool is_sealed =
        container_seal_frame(&draft->key, offset, &scratch->encoded, frame, err) &&
        verify_frame(scratch, draft, offset, (struct span){frame, frame_size}, block, err) &&
        (packer->trusts_ids || verify_ids(packer->store, scratch, block, err));
    return leave_draft(packer, draft, is_sealed, err);
}

void packer_take_back(struct packer *packer, struct raw_block *block)
{
    if (!block)
        return;
    pthread_mutex_lock(&packer->mutex);
    block->next_spare = packer->spare_blocks;
    packer->spare_blocks = block;
    pthread_mutex_unlock(&packer->mutex);
}

static void discard_block(void *context, void *job)
{
    packer_take_back(context, job);
}

static bool compress(void *context, unsigned worker, void *job, struct error *err)
{
    struct packer *packer = context;
    const bool ok = pack_block(packer, &packer->scratch[worker], job, err);

    packer_take_back(packer, job);
    return ok;
}

bool packer_new(const struct chunk_store *store, const struct writer_options *options,
                struct packer **out, struct error *err)
{
    const unsigned threads = MIN(store->threads, MAX_COMPRESSORS);
    const unsigned uploads = MIN(store->vault->backend->parallelism, MAX_UPLOADS);
    struct packer *packer = malloc(sizeof *packer);

    if (!packer)
        return fail_memory(err);
    *packer = (struct packer){.store = store,
                              .compression = options->compression
                                                 ? *options->compression
                                                 : store->vault->config.settings.compression,
                              .dry_run = options->dry_run,
                              .trusts_ids = options->trusts_ids,
                              .draft_count = uploads + CHUNK_KINDS,
                              .mutex = PTHREAD_MUTEX_INITIALIZER,
                              .drafts_changed = PTHREAD_COND_INITIALIZER};

    const struct pool_options compressors = {threads, threads + 2, compress, discard_block, packer};
    const struct pool_options uploaders = {uploads, MAX_DRAFTS, upload, release_draft, packer};
    if (!pool_new(&uploaders, &packer->uploaders, err) ||
        !pool_new(&compressors, &packer->compressors, err)) {
        packer_free(packer);
        return false;
    }
    *out = packer;
    return true;
}

void packer_free(struct packer *packer)
{
    if (!packer)
        return;
    pool_free(packer->compressors);
    pool_free(packer->uploaders);
    for (struct scratch *each = packer->scratch; each < packer->scratch + MAX_COMPRESSORS; each++) {
        compressor_free(each->compressor);
        buffer_free(&each->encoded);
        block_free(&each->check);
        chunk_hasher_free(each->hasher);
        free(each->checked);
        free(each->deltas);
    }
    for (struct draft *draft = packer->drafts; draft < packer->drafts + MAX_DRAFTS; draft++) {
        release_draft(packer, draft);
        buffer_free(&draft->bytes);
        buffer_free(&draft->parity);
    }
    for (struct raw_block *block = packer->spare_blocks, *next; block; block = next) {
        next = block->next_spare;
        buffer_free(&block->bytes);
        free(block->chunks);
        free(block->deltas);
        free(block);
    }
    free(packer);
}

bool packer_lend(struct packer *packer, enum chunk_kind kind, bool holds_deltas,
                 struct raw_block **out, struct error *err)
{
    pthread_mutex_lock(&packer->mutex);
    struct raw_block *block = packer->spare_blocks;
    if (block)
        packer->spare_blocks = block->next_spare;
    pthread_mutex_unlock(&packer->mutex);

    if (!block && !(block = calloc(1, sizeof *block)))
        return fail_memory(err);
    block->kind = kind;
    block->holds_deltas = holds_deltas;
    block->chunk_count = 0;
    block->checksum_sum = 0;
    buffer_reset(&block->bytes);
    *out = block;
    return true;
}

bool packer_submit(struct packer *packer, struct raw_block *block, struct error *err)
{
    return pool_submit(packer->compressors, block, err);
}

bool packer_flush(struct packer *packer, struct error *err)
{
    bool ok = pool_drain(packer->compressors, err);

    for (size_t kind = 0; ok && kind < CHUNK_KINDS; kind++) {
        struct draft *draft = packer->open[kind];
        packer->open[kind] = NULL;
        ok = !draft || finish_draft(packer, draft, err);
    }
    return ok && pool_drain(packer->uploaders, err);
}

uint64_t packer_bytes_stored(struct packer *packer)
{
    pthread_mutex_lock(&packer->mutex);
    const uint64_t bytes = packer->bytes_stored;
    pthread_mutex_unlock(&packer->mutex);
    return bytes;
}
