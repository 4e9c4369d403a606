/* Threads that work through a bounded queue of jobs, taken in the order given. */
#ifndef BASE_POOL_H
#define BASE_POOL_H

#include <stddef.h>

#include "base/error.h"

struct pool;

struct pool_options {
    unsigned threads;
    size_t queue_length; /* jobs that may wait, at least 1 */
    /* `worker` is below `threads`, and selects that thread's scratch state. Owns `job`. */
    bool (*run)(void *context, unsigned worker, void *job, struct error *err);
    /* Gets each job that will not run because one failed or the pool is freed. May be NULL. */
    void (*discard)(void *context, void *job);
    void *context;
};

/* The cores that this process may use. */
unsigned pool_core_count(void);

bool pool_new(const struct pool_options *options, struct pool **out, struct error *err);

/* Always takes the job. Waits while the queue is full. Fails with the first failed job's error. */
bool pool_submit(struct pool *pool, void *job, struct error *err);

/* Waits until no job is queued or running. Fails with the first failed job's error. */
bool pool_drain(struct pool *pool, struct error *err);

/* Discards the queued jobs, and waits for the running ones. */
void pool_free(struct pool *pool);

#endif
