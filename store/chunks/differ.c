#include "store/chunks/differ.h"

#include <stdatomic.h>
#include <stdlib.h>

#include "base/array.h"
#include "base/pool.h"
#include "store/chunks/delta_maker.h"

/* A remote repository is asked for this much, and so much more for each byte that may gain. */
#define FREE_DOWNLOAD (16 * MIB)
#define DOWNLOAD_PER_BYTE 4

/* After this much in a row that was like nothing before it, far shots are tried ever more rarely.
 */
#define PATIENCE (4 * MIB)
#define LONGEST_PAUSE (64 * MIB)

enum {
    JOB_BYTES = 1 << 20,
    JOB_CHUNKS = 256,
    MAX_THREADS = 4, /* each takes about 10 MiB */
};

struct job {
    enum chunk_kind kind;
    struct buffer bytes;
    size_t count;
    struct chunk chunks[JOB_CHUNKS]; /* their `data` is not set */
    struct predecessors predecessors[JOB_CHUNKS];
};

struct differ {
    const struct chunk_store *store;
    struct gatherer *gatherer;
    struct pool *pool;
    struct delta_maker makers[MAX_THREADS];
    struct job *open[CHUNK_KINDS];
    uint64_t pause; /* bytes of far shots that are still to be passed over */

    _Atomic uint64_t tried_in_vain; /* bytes since the last delta */
    _Atomic int64_t download_allowance;
    atomic_bool is_given_up;
};

static void discard_job(void *context, void *item)
{
    struct job *job = item;

    (void)context;
    if (job)
        buffer_free(&job->bytes);
    free(job);
}

static bool may_read(struct differ *differ)
{
    return !differ->is_given_up &&
           (differ->store->vault->backend->directory || differ->download_allowance > 0);
}

static uint64_t bytes_read(const struct delta_maker *maker)
{
    return maker->reader ? chunk_reader_bytes_read(maker->reader) : 0;
}

static bool store_one(struct differ *differ, struct delta_maker *maker, enum chunk_kind kind,
                      const struct chunk *chunk, const struct predecessors *predecessors,
                      struct error *err)
{
    const uint64_t read_before = bytes_read(maker);
    struct made_delta made = {0};

    if (may_read(differ) && !delta_make(maker, kind, chunk, predecessors, &made, err))
        return false;
    differ->download_allowance -= (int64_t)(bytes_read(maker) - read_before);
    /* Storage that will not give one base, as an archive tier would not, is not asked for more. */
    if (maker->trouble.code != ERROR_NONE && !atomic_exchange(&differ->is_given_up, true))
        observer_notice(differ->store->vault->observer, NOTICE_DETAIL,
                        "storing changed chunks whole: %s", maker->trouble.message);
    if (made.steps.length == 0) {
        differ->tried_in_vain += chunk->length;
        return gatherer_add(differ->gatherer, kind, chunk, err);
    }
    if (kind == CHUNK_DATA)
        differ->tried_in_vain = 0;
    return gatherer_add_delta(differ->gatherer, kind, &made.steps, &made.delta, made.checksum, err);
}

static bool run_job(void *context, unsigned worker, void *item, struct error *err)
{
    struct differ *differ = context;
    struct job *job = item;
    const uint8_t *data = job->bytes.data;
    bool ok = true;

    for (size_t i = 0; i < job->count; i++)
        delta_prefetch(&differ->makers[worker], job->kind, &job->predecessors[i]);
    for (size_t i = 0; ok && i < job->count; data += job->chunks[i++].length) {
        job->chunks[i].data = data;
        ok = store_one(differ, &differ->makers[worker], job->kind, &job->chunks[i],
                       &job->predecessors[i], err);
    }
    discard_job(differ, job);
    return ok;
}

bool differ_new(const struct chunk_store *store, struct gatherer *gatherer, struct differ **out,
                struct error *err)
{
    const unsigned threads = MIN(store->parallel_reads, MAX_THREADS);
    struct differ *differ = malloc(sizeof *differ);

    if (!differ)
        return fail_memory(err);
    *differ =
        (struct differ){.store = store, .gatherer = gatherer, .download_allowance = FREE_DOWNLOAD};
    for (size_t i = 0; i < MAX_THREADS; i++)
        differ->makers[i].store = store;

    const struct pool_options options = {threads, threads, run_job, discard_job, differ};
    if (!pool_new(&options, &differ->pool, err)) {
        differ_free(differ);
        return false;
    }
    *out = differ;
    return true;
}

void differ_free(struct differ *differ)
{
    if (!differ)
        return;
    pool_free(differ->pool);
    for (size_t i = 0; i < MAX_THREADS; i++)
        delta_maker_free(&differ->makers[i]);
    for (size_t kind = 0; kind < CHUNK_KINDS; kind++)
        discard_job(differ, differ->open[kind]);
    free(differ);
}

static bool submit(struct differ *differ, enum chunk_kind kind, struct error *err)
{
    struct job *job = differ->open[kind];
    const uint64_t in_vain = differ->tried_in_vain;

    differ->open[kind] = NULL;
    if (kind == CHUNK_DATA && in_vain > PATIENCE)
        differ->pause = MIN(in_vain, LONGEST_PAUSE);
    return !job || pool_submit(differ->pool, job, err);
}

/* A file that is encrypted or compressed anew must not cost a read of all that it was. */
static bool is_passed_over(struct differ *differ, const struct chunk *chunk,
                           const struct predecessors *predecessors)
{
    if (!predecessors->is_far_shot || differ->pause == 0 || differ->tried_in_vain <= PATIENCE)
        return false;
    differ->pause -= MIN(differ->pause, chunk->length);
    return true;
}

bool differ_add(struct differ *differ, enum chunk_kind kind, const struct chunk *chunk,
                const struct predecessors *predecessors, struct error *err)
{
    if (differ->is_given_up || is_passed_over(differ, chunk, predecessors))
        return gatherer_add(differ->gatherer, kind, chunk, err);
    if (!differ->open[kind] && !(differ->open[kind] = calloc(1, sizeof(struct job))))
        return fail_memory(err);

    struct job *job = differ->open[kind];
    job->kind = kind;
    if (!buffer_reserve(&job->bytes,
                        MAX(job->count ? 0 : JOB_BYTES + (JOB_BYTES >> 4), chunk->length), err))
        return false;
    buffer_put(&job->bytes, chunk->data, chunk->length);
    job->chunks[job->count] = (struct chunk){.id = chunk->id, .length = chunk->length};
    job->predecessors[job->count++] = *predecessors;
    differ->download_allowance += DOWNLOAD_PER_BYTE * (int64_t)chunk->length;
    return (job->count < JOB_CHUNKS && job->bytes.length < JOB_BYTES) || submit(differ, kind, err);
}

bool differ_flush(struct differ *differ, struct error *err)
{
    return submit(differ, CHUNK_DATA, err) && submit(differ, CHUNK_META, err) &&
           pool_drain(differ->pool, err);
}
