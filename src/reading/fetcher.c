#include "src/reading/fetcher.h"

#include <pthread.h>
#include <stdlib.h>

#include "base/pool.h"
#include "src/reading/deltas.h"
#include "src/reading/spill.h"

/* Distant windows may fill only part of the budget, lest they crowd out the next few. */
#define EARLY_BUDGET (24 * MIB)
#define EARLY_BUDGET_DISTANT (18 * MIB)
/* For more than this of one block, reading it again costs no more than a detour by the disk. */
#define MAX_SPILLED_SHARE (256 * KIB)

enum {
    NEAR_WINDOWS = 8,
    BLOCKS_PER_READ = 8,
    QUEUED_READS = 256,
};

struct worker {
    struct store_reader *reader;
    struct chunk_hasher *hasher;
};

struct fetcher {
    struct store *store;
    struct pool *pool;
    struct worker *workers;
    unsigned threads;
    size_t early_bytes;
    struct spill spill;

    pthread_mutex_t mutex; /* guards all that follows, and each window's `fetching` */
    pthread_cond_t window_filled;
    struct window *oldest; /* the queue of started windows that nobody has begun to complete */
    struct window *newest;
    struct error failure;
};

struct delivery {
    struct chunk_request request;
    uint8_t *destination; /* NULL for the spill file */
    uint64_t spill_offset;
    bool *is_lost;
};

struct deliveries {
    struct delivery *items;
    size_t count;
    size_t capacity;
};

/* One thread's job: some blocks of one container. */
struct read {
    struct window *window;
    const struct spill *spill;
    struct buffer scratch;
    size_t count;
    struct delivery deliveries[];
};

static bool receive(void *context, size_t first, const struct chunk *chunks, size_t count,
                    struct error *err)
{
    struct read *read = context;

    for (size_t i = 0; i < count; i++) {
        const struct delivery *delivery = &read->deliveries[first + i];
        const struct span bytes = {chunks[i].data, chunks[i].length};
        if (!bytes.data || bytes.length != place_stored_length(&delivery->request.place))
            *delivery->is_lost = true;
        else if (delivery->destination)
            memcpy(delivery->destination, bytes.data, bytes.length);
        else if (!spill_put(read->spill, delivery->spill_offset, bytes, &read->scratch, err))
            return false;
    }
    return true;
}

static bool fetch(struct store_reader *reader, struct read *read, struct error *err)
{
    struct chunk_request *requests = malloc(read->count * sizeof *requests);

    if (!requests)
        return fail_memory(err);
    for (size_t i = 0; i < read->count; i++)
        requests[i] = read->deliveries[i].request;
    const bool ok =
        store_reader_fetch(reader, CHUNK_DATA, requests, read->count, receive, read, err);
    free(requests);
    buffer_free(&read->scratch);
    return ok;
}

static bool take_back(const struct spill *spill, struct window *window, const struct share *share,
                      struct buffer *scratch, struct error *err)
{
    uint64_t offset = share->spilled_at;

    for (size_t i = share->first; i < share->first + share->count; i++) {
        const struct wanted_chunk *chunk = &window->chunks[i];
        const size_t length = place_stored_length(&chunk->request.place);
        if (!chunk->is_lost &&
            !spill_get(spill, offset, window->data + chunk->position, length, scratch, err))
            return false;
        offset += spill_size(length, 1);
    }
    return true;
}

static bool complete(const struct spill *spill, const struct worker *worker, struct window *window,
                     struct error *err)
{
    struct buffer scratch = {0};
    bool ok = true;

    for (size_t i = 0; ok && i < window->share_count; i++)
        ok = !window->shares[i].is_spilled ||
             take_back(spill, window, &window->shares[i], &scratch, err);
    buffer_free(&scratch);
    if (!ok)
        return false;
    window_assemble(window);
    if (!deltas_apply(window, worker->hasher, worker->reader, err))
        return false;
    window_join(window);
    return true;
}

/* With the mutex held. Windows begin in order: earlier reads bring them their early shares. */
static bool complete_due(struct fetcher *fetcher, const struct worker *worker, struct error *err)
{
    while (fetcher->oldest && fetcher->oldest->fetching.reads_left == 0) {
        struct window *window = fetcher->oldest;

        fetcher->oldest = window->fetching.next;
        pthread_mutex_unlock(&fetcher->mutex);
        const bool ok = complete(&fetcher->spill, worker, window, err);
        pthread_mutex_lock(&fetcher->mutex);
        if (!ok)
            return false;
        window->fetching.is_done = true;
        pthread_cond_signal(&fetcher->window_filled);
    }
    return true;
}

static bool run_read(void *context, unsigned worker, void *job, struct error *err)
{
    struct fetcher *fetcher = context;
    struct read *read = job;
    bool ok = read->count == 0 || fetch(fetcher->workers[worker].reader, read, err);

    pthread_mutex_lock(&fetcher->mutex);
    read->window->fetching.reads_left -= ok;
    ok = ok && complete_due(fetcher, &fetcher->workers[worker], err);
    if (!ok) {
        error_copy(&fetcher->failure, err);
        pthread_cond_signal(&fetcher->window_filled);
    }
    pthread_mutex_unlock(&fetcher->mutex);
    free(read);
    return ok;
}

static void discard_read(void *context, void *job)
{
    (void)context;
    free(job);
}

static bool start_threads(struct fetcher *fetcher, unsigned threads, struct error *err)
{
    const struct pool_options options = {threads, QUEUED_READS, run_read, discard_read, fetcher};

    fetcher->workers = calloc(threads, sizeof *fetcher->workers);
    if (!fetcher->workers)
        return fail_memory(err);
    while (fetcher->threads < threads) {
        struct worker *worker = &fetcher->workers[fetcher->threads++];
        if (!store_reader_new(fetcher->store, 0, &worker->reader, err) ||
            !store_hasher_new(fetcher->store, &worker->hasher, err))
            return false;
    }
    return pool_new(&options, &fetcher->pool, err);
}

bool fetcher_new(struct store *store, unsigned threads, struct fetcher **out, struct error *err)
{
    struct fetcher *fetcher = malloc(sizeof *fetcher);

    if (!fetcher)
        return fail_memory(err);
    *fetcher = (struct fetcher){.store = store,
                                .mutex = PTHREAD_MUTEX_INITIALIZER,
                                .window_filled = PTHREAD_COND_INITIALIZER};
    if (!start_threads(fetcher, threads, err)) {
        fetcher_free(fetcher);
        return false;
    }
    *out = fetcher;
    return true;
}

void fetcher_free(struct fetcher *fetcher)
{
    if (!fetcher)
        return;
    pool_free(fetcher->pool);
    for (unsigned i = 0; i < fetcher->threads; i++) {
        store_reader_free(fetcher->workers[i].reader);
        chunk_hasher_free(fetcher->workers[i].hasher);
    }
    free(fetcher->workers);
    spill_close(&fetcher->spill);
    free(fetcher);
}

static bool add_share(struct deliveries *list, struct window *window, const struct share *share,
                      struct error *err)
{
    size_t early_position = 0;

    if (!array_reserve(&list->items, &list->capacity, list->count + share->count,
                       sizeof *list->items, err))
        return false;
    for (size_t i = share->first; i < share->first + share->count; i++) {
        struct wanted_chunk *chunk = &window->chunks[i];
        uint8_t *destination = NULL;
        if (!share->is_spilled)
            destination =
                share->early ? share->early + early_position : window->data + chunk->position;
        list->items[list->count++] = (struct delivery){
            .request = chunk->request,
            .destination = destination,
            .spill_offset = share->spilled_at + spill_size(early_position, i - share->first),
            .is_lost = &chunk->is_lost,
        };
        early_position += place_stored_length(&chunk->request.place);
    }
    return true;
}

static bool is_taken_early(const struct share *share)
{
    return share->early || share->is_spilled;
}

/* Finds the share a place to wait, if there is one. */
static bool lodge(struct fetcher *fetcher, struct window *window, struct share *share,
                  size_t budget, struct error *err)
{
    if (fetcher->early_bytes + share->bytes > budget) {
        share->is_spilled = share->bytes <= MAX_SPILLED_SHARE &&
                            spill_reserve(&fetcher->spill, spill_size(share->bytes, share->count),
                                          &share->spilled_at);
        return true;
    }
    share->early = malloc(share->bytes);
    if (!share->early)
        return fail_memory(err);
    fetcher->early_bytes += share->bytes;
    window->early_bytes += share->bytes;
    return true;
}

/* Adds those shares of `later` that lie in blocks which are about to be read for `due`. */
static bool take_along(struct fetcher *fetcher, const struct window *due, struct window *later,
                       size_t budget, struct deliveries *list, struct error *err)
{
    size_t at = 0;

    for (size_t i = 0; i < later->share_count; i++) {
        struct share *share = &later->shares[i];
        while (at < due->share_count && due->shares[at].block < share->block)
            at++;
        if (at == due->share_count)
            break;
        if (due->shares[at].block != share->block || is_taken_early(&due->shares[at]) ||
            is_taken_early(share))
            continue;
        if (!lodge(fetcher, later, share, budget, err) ||
            (is_taken_early(share) && !add_share(list, later, share, err)))
            return false;
    }
    return true;
}

static bool list_deliveries(struct fetcher *fetcher, struct window *window, struct deliveries *list,
                            struct error *err)
{
    size_t distance = 0;

    for (size_t i = 0; i < window->share_count; i++)
        if (!is_taken_early(&window->shares[i]) &&
            !add_share(list, window, &window->shares[i], err))
            return false;
    for (struct window *later = window->next; later; later = later->next) {
        const size_t budget = ++distance <= NEAR_WINDOWS ? EARLY_BUDGET : EARLY_BUDGET_DISTANT;
        if (!take_along(fetcher, window, later, budget, list, err))
            return false;
    }
    return true;
}

static size_t count_for_one_read(const struct delivery *deliveries, size_t count)
{
    size_t blocks = 1;

    for (size_t i = 1; i < count; i++) {
        const struct chunk_place *before = &deliveries[i - 1].request.place;
        const struct chunk_place *place = &deliveries[i].request.place;
        if (place->container != before->container ||
            (place->block != before->block && ++blocks > BLOCKS_PER_READ))
            return i;
    }
    return count;
}

static bool submit_read(struct fetcher *fetcher, struct window *window,
                        const struct delivery *deliveries, size_t count, struct error *err)
{
    struct read *read = malloc(sizeof *read + count * sizeof *deliveries);

    if (!read)
        return fail_memory(err);
    read->window = window;
    read->spill = &fetcher->spill;
    read->scratch = (struct buffer){0};
    read->count = count;
    for (size_t i = 0; i < count; i++)
        read->deliveries[i] = deliveries[i];
    return pool_submit(fetcher->pool, read, err);
}

static void enqueue(struct fetcher *fetcher, struct window *window, size_t reads)
{
    pthread_mutex_lock(&fetcher->mutex);
    window->fetching.reads_left = reads;
    if (fetcher->oldest)
        fetcher->newest->fetching.next = window;
    else
        fetcher->oldest = window;
    fetcher->newest = window;
    pthread_mutex_unlock(&fetcher->mutex);
}

/* A window that needs no read gets an empty one, so that some thread completes it. */
static bool submit_reads(struct fetcher *fetcher, struct window *window,
                         const struct deliveries *list, struct error *err)
{
    size_t reads = 0;

    for (size_t done = 0; done < list->count; reads++)
        done += count_for_one_read(list->items + done, list->count - done);
    enqueue(fetcher, window, MAX(reads, 1));
    for (size_t done = 0, count; done < list->count; done += count) {
        count = count_for_one_read(list->items + done, list->count - done);
        if (!submit_read(fetcher, window, list->items + done, count, err))
            return false;
    }
    return reads || submit_read(fetcher, window, NULL, 0, err);
}

bool fetcher_start(struct fetcher *fetcher, struct window *window, struct error *err)
{
    struct deliveries list = {0};

    for (size_t i = 0; i < window->share_count; i++)
        if (!is_taken_early(&window->shares[i]))
            store_prefetch(fetcher->store, &window->chunks[window->shares[i].first].request.place);
    bool ok = list_deliveries(fetcher, window, &list, err);
    array_sort(list.items, list.count, sizeof *list.items, window_compare_requests);
    ok = ok && submit_reads(fetcher, window, &list, err);
    free(list.items);
    return ok;
}

bool fetcher_finish(struct fetcher *fetcher, struct window *window, struct error *err)
{
    pthread_mutex_lock(&fetcher->mutex);
    while (!window->fetching.is_done && fetcher->failure.code == ERROR_NONE)
        pthread_cond_wait(&fetcher->window_filled, &fetcher->mutex);
    const bool ok = window->fetching.is_done || fail_with(err, &fetcher->failure);
    pthread_mutex_unlock(&fetcher->mutex);

    for (size_t i = 0; ok && i < window->share_count; i++) {
        const struct share *share = &window->shares[i];
        if (share->is_spilled)
            spill_release(&fetcher->spill, share->spilled_at,
                          spill_size(share->bytes, share->count));
    }
    fetcher->early_bytes -= window->early_bytes;
    return ok;
}
