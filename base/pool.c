#include "base/pool.h"

#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <stdlib.h>

struct worker {
    struct pool *pool;
    pthread_t thread;
};

struct pool {
    struct pool_options options;
    struct worker *workers;
    unsigned started;

    pthread_mutex_t mutex; /* guards all that follows */
    pthread_cond_t has_job;
    pthread_cond_t has_room;
    pthread_cond_t is_idle;
    void **queue;
    size_t first;
    size_t queued;
    unsigned running;
    bool stopping;
    struct error failure;
};

unsigned pool_core_count(void)
{
    cpu_set_t cores;

    return sched_getaffinity(0, sizeof cores, &cores) == 0 ? (unsigned)CPU_COUNT(&cores) : 1;
}

static void discard(const struct pool *pool, void *job)
{
    if (pool->options.discard)
        pool->options.discard(pool->options.context, job);
}

/* Called with the mutex held, which it lets go of meanwhile. */
static void run_next(struct pool *pool, unsigned worker)
{
    void *job = pool->queue[pool->first];
    const bool wanted = !pool->stopping && pool->failure.code == ERROR_NONE;
    struct error err = {0};
    bool ok = true;

    pool->first = (pool->first + 1) % pool->options.queue_length;
    pool->queued--;
    pool->running++;
    pthread_cond_signal(&pool->has_room);
    pthread_mutex_unlock(&pool->mutex);
    if (wanted)
        ok = pool->options.run(pool->options.context, worker, job, &err);
    else
        discard(pool, job);
    pthread_mutex_lock(&pool->mutex);
    if (!ok) {
        error_set(&err, ERROR_FAILED, "a worker thread failed");
        error_copy(&pool->failure, &err);
        pthread_cond_broadcast(&pool->has_room);
    }
    if (--pool->running == 0 && pool->queued == 0)
        pthread_cond_broadcast(&pool->is_idle);
}

static void *work(void *argument)
{
    const struct worker *worker = argument;
    struct pool *pool = worker->pool;

    pthread_mutex_lock(&pool->mutex);
    while (pool->queued || !pool->stopping) {
        if (pool->queued)
            run_next(pool, (unsigned)(worker - pool->workers));
        else
            pthread_cond_wait(&pool->has_job, &pool->mutex);
    }
    pthread_mutex_unlock(&pool->mutex);
    return NULL;
}

static bool start_workers(struct pool *pool, struct error *err)
{
    pool->workers = calloc(pool->options.threads, sizeof *pool->workers);
    pool->queue = calloc(pool->options.queue_length, sizeof *pool->queue);
    if (!pool->workers || !pool->queue)
        return fail_memory(err);
    for (; pool->started < pool->options.threads; pool->started++) {
        struct worker *worker = &pool->workers[pool->started];
        worker->pool = pool;
        errno = pthread_create(&worker->thread, NULL, work, worker);
        if (errno != 0)
            return fail_errno(err, ERROR_FAILED, "cannot start a thread");
    }
    return true;
}

bool pool_new(const struct pool_options *options, struct pool **out, struct error *err)
{
    struct pool *pool = malloc(sizeof *pool);

    if (!pool)
        return fail_memory(err);
    *pool = (struct pool){
        .options = *options,
        .mutex = PTHREAD_MUTEX_INITIALIZER,
        .has_job = PTHREAD_COND_INITIALIZER,
        .has_room = PTHREAD_COND_INITIALIZER,
        .is_idle = PTHREAD_COND_INITIALIZER,
    };
    if (!start_workers(pool, err)) {
        pool_free(pool);
        return false;
    }
    *out = pool;
    return true;
}

static bool is_healthy(const struct pool *pool, struct error *err)
{
    return pool->failure.code == ERROR_NONE || fail_with(err, &pool->failure);
}

bool pool_submit(struct pool *pool, void *job, struct error *err)
{
    pthread_mutex_lock(&pool->mutex);
    while (pool->queued == pool->options.queue_length && pool->failure.code == ERROR_NONE)
        pthread_cond_wait(&pool->has_room, &pool->mutex);
    const bool ok = is_healthy(pool, err);
    if (ok) {
        pool->queue[(pool->first + pool->queued++) % pool->options.queue_length] = job;
        pthread_cond_signal(&pool->has_job);
    }
    pthread_mutex_unlock(&pool->mutex);
    if (!ok)
        discard(pool, job);
    return ok;
}

bool pool_drain(struct pool *pool, struct error *err)
{
    pthread_mutex_lock(&pool->mutex);
    while (pool->queued || pool->running)
        pthread_cond_wait(&pool->is_idle, &pool->mutex);
    const bool ok = is_healthy(pool, err);
    pthread_mutex_unlock(&pool->mutex);
    return ok;
}

void pool_free(struct pool *pool)
{
    if (!pool)
        return;
    pthread_mutex_lock(&pool->mutex);
    pool->stopping = true;
    pthread_cond_broadcast(&pool->has_job);
    pthread_mutex_unlock(&pool->mutex);
    for (unsigned i = 0; i < pool->started; i++)
        pthread_join(pool->workers[i].thread, NULL);
    free(pool->queue);
    free(pool->workers);
    free(pool);
}
