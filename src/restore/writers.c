#include "src/restore/writers.h"

#include <stdlib.h>
#include <sys/resource.h>

#include "base/pool.h"
#include "src/reading/readahead.h"

enum {
    MAX_THREADS = 6,
    DESCRIPTORS_PER_THREAD = 24, /* generous, so that the store has its share too */
};

struct writers {
    struct run *run;
    struct readahead *readahead;
    struct pool *pool;
    struct item_writer threads[MAX_THREADS];
    struct item_writer caller;
};

static bool write_window(void *context, unsigned worker, void *job, struct error *err)
{
    struct writers *writers = context;
    struct item_writer *writer = &writers->threads[worker];
    struct window *window = job;
    uint64_t files = 0;
    uint64_t bytes = 0;

    (void)err;
    for (size_t i = 0; i < window->segment_count; i++) {
        const struct segment *segment = &window->segments[i];
        const struct item *item = segment->owner;
        if (item->saved.entry.type == ENTRY_FILE) {
            files += segment->is_last;
            bytes += item->follows ? item->saved.entry.content.size : segment->length;
        }
        item_write(writer, segment);
    }
    readahead_release(writers->readahead, window);
    report_progress(&writers->run->report, files, bytes);
    return true;
}

/* No job fails, so the pool discards none: after a stop, the jobs run and only clean up. */
static bool deliver(void *context, struct window *window, struct error *err)
{
    struct writers *writers = context;

    return pool_submit(writers->pool, window, err) && report_continue(&writers->run->report, err);
}

static void drop(void *context, void *item)
{
    struct writers *writers = context;

    item_abandon(&writers->caller, item);
}

static unsigned thread_count(const struct store *store)
{
    struct rlimit descriptors = {RLIM_INFINITY, RLIM_INFINITY};
    const unsigned wanted = MIN(store_threads(store), MAX_THREADS);

    (void)getrlimit(RLIMIT_NOFILE, &descriptors);
    return (unsigned)MAX(MIN(wanted, descriptors.rlim_cur / DESCRIPTORS_PER_THREAD), 1);
}

bool writers_new(struct run *run, struct writers **out, struct error *err)
{
    const unsigned threads = thread_count(run->store);
    struct writers *writers = calloc(1, sizeof *writers);
    const struct pool_options options = {threads, threads, write_window, NULL, writers};
    const struct readahead_consumer consumer = {deliver, drop, threads + 1, writers};

    if (!writers)
        return fail_memory(err);
    writers->run = run;
    writers->caller = (struct item_writer){run, POSITION_OUTSIDE(&run->report), NULL};
    for (size_t i = 0; i < MAX_THREADS; i++)
        writers->threads[i] = writers->caller;
    if (!pool_new(&options, &writers->pool, err) ||
        !readahead_new(run->reader, &consumer, &writers->readahead, err)) {
        writers_free(writers);
        return false;
    }
    *out = writers;
    return true;
}

void writers_free(struct writers *writers)
{
    struct error ignored = {0};

    if (!writers)
        return;
    if (writers->pool)
        (void)pool_drain(writers->pool, &ignored);
    pool_free(writers->pool);
    readahead_free(writers->readahead);
    position_move(&writers->caller.position, NULL);
    for (size_t i = 0; i < MAX_THREADS; i++) {
        position_move(&writers->threads[i].position, NULL);
        store_reader_free(writers->threads[i].reader);
    }
    free(writers);
}

bool writers_add(struct writers *writers, struct item *item, struct error *err)
{
    return readahead_add(writers->readahead, item, sizeof *item + item->saved.storage.capacity,
                         item_content(item), err);
}

bool writers_finish(struct writers *writers, struct error *err)
{
    return readahead_finish(writers->readahead, err) && pool_drain(writers->pool, err);
}
