#include "base/pipeline.h"

#include <errno.h>
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>

struct carrier {
    struct pipeline *pipeline;
    void *lane;
    pthread_t thread;
    pthread_cond_t may_go_on;
    uint64_t batch; /* guarded by the pipeline's mutex */
};

struct pipeline {
    struct pipeline_options options;
    struct carrier *carriers;
    unsigned started;

    pthread_mutex_t filling; /* guards the next two */
    uint64_t batches;
    bool is_exhausted;

    pthread_mutex_t mutex;               /* guards all that follows */
    uint64_t turns[PIPELINE_MAX_STAGES]; /* the batch that each ordered stage takes next */
    struct error failure;
};

static void stop(struct pipeline *pipeline, struct error *cause)
{
    error_set(cause, ERROR_FAILED, "a worker thread failed");
    pthread_mutex_lock(&pipeline->mutex);
    error_copy(&pipeline->failure, cause);
    for (unsigned i = 0; i < pipeline->options.lane_count; i++)
        pthread_cond_signal(&pipeline->carriers[i].may_go_on);
    pthread_mutex_unlock(&pipeline->mutex);
}

/* False when there is no more to do. */
static bool take_batch(struct carrier *carrier)
{
    struct pipeline *pipeline = carrier->pipeline;
    struct error err = {0};

    pthread_mutex_lock(&pipeline->filling);
    pthread_mutex_lock(&pipeline->mutex);
    bool ok = !pipeline->is_exhausted && pipeline->failure.code == ERROR_NONE;
    carrier->batch = pipeline->batches++;
    pthread_mutex_unlock(&pipeline->mutex);
    if (ok && !pipeline->options.fill(carrier->lane, &pipeline->is_exhausted, &err)) {
        stop(pipeline, &err);
        ok = false;
    }
    pthread_mutex_unlock(&pipeline->filling);
    return ok;
}

static bool await_turn(struct carrier *carrier, size_t stage)
{
    struct pipeline *pipeline = carrier->pipeline;

    pthread_mutex_lock(&pipeline->mutex);
    while (pipeline->turns[stage] != carrier->batch && pipeline->failure.code == ERROR_NONE)
        pthread_cond_wait(&carrier->may_go_on, &pipeline->mutex);
    const bool ok = pipeline->failure.code == ERROR_NONE;
    pthread_mutex_unlock(&pipeline->mutex);
    return ok;
}

static void pass_turn(struct pipeline *pipeline, size_t stage)
{
    pthread_mutex_lock(&pipeline->mutex);
    pipeline->turns[stage]++;
    for (unsigned i = 0; i < pipeline->options.lane_count; i++)
        if (pipeline->carriers[i].batch == pipeline->turns[stage])
            pthread_cond_signal(&pipeline->carriers[i].may_go_on);
    pthread_mutex_unlock(&pipeline->mutex);
}

static bool carry_batch(struct carrier *carrier)
{
    struct pipeline *pipeline = carrier->pipeline;
    const struct pipeline_stage *stages = pipeline->options.stages;
    struct error err = {0};

    for (size_t i = 0; i < PIPELINE_MAX_STAGES && stages[i].run; i++) {
        if (stages[i].is_ordered && !await_turn(carrier, i))
            return false;
        if (!stages[i].run(carrier->lane, &err)) {
            stop(pipeline, &err);
            return false;
        }
        if (stages[i].is_ordered)
            pass_turn(pipeline, i);
    }
    return true;
}

static void *carry(void *carrier)
{
    while (take_batch(carrier) && carry_batch(carrier))
        continue;
    return NULL;
}

static bool start_carriers(struct pipeline *pipeline, struct error *err)
{
    const struct pipeline_options *options = &pipeline->options;

    for (unsigned i = 0; i < options->lane_count; i++)
        pipeline->carriers[i] = (struct carrier){
            .pipeline = pipeline,
            .lane = (char *)options->lanes + i * options->lane_size,
            .may_go_on = PTHREAD_COND_INITIALIZER,
        };
    for (; pipeline->started < options->lane_count; pipeline->started++) {
        struct carrier *carrier = &pipeline->carriers[pipeline->started];
        errno = pthread_create(&carrier->thread, NULL, carry, carrier);
        /* Fewer lanes do the same work, only more slowly. */
        if (errno != 0)
            return pipeline->started > 0 || fail_errno(err, ERROR_FAILED, "cannot start a thread");
    }
    return true;
}

bool pipeline_start(const struct pipeline_options *options, struct pipeline **out,
                    struct error *err)
{
    struct pipeline *pipeline = malloc(sizeof *pipeline);

    if (!pipeline)
        return fail_memory(err);
    *pipeline = (struct pipeline){
        .options = *options,
        .carriers = calloc(options->lane_count, sizeof *pipeline->carriers),
        .filling = PTHREAD_MUTEX_INITIALIZER,
        .mutex = PTHREAD_MUTEX_INITIALIZER,
    };
    if (!(pipeline->carriers ? start_carriers(pipeline, err) : fail_memory(err))) {
        (void)pipeline_finish(pipeline, err);
        return false;
    }
    *out = pipeline;
    return true;
}

bool pipeline_finish(struct pipeline *pipeline, struct error *err)
{
    for (unsigned i = 0; i < pipeline->started; i++)
        pthread_join(pipeline->carriers[i].thread, NULL);
    const bool ok = pipeline->failure.code == ERROR_NONE || fail_with(err, &pipeline->failure);
    free(pipeline->carriers);
    free(pipeline);
    return ok;
}
