#include "base/pipeline.h"

#include <errno.h>
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>

enum lane_state {
    LANE_EMPTY,
    LANE_BUSY,
    LANE_WAITING, /* for a thread, or for its turn */
};

struct position {
    enum lane_state state;
    uint64_t batch; /* the last one, if it is empty */
    size_t stage;   /* the next to run */
};

struct pipeline {
    struct pipeline_options options;
    size_t stage_count;
    pthread_t *threads;
    unsigned started;

    pthread_mutex_t mutex; /* guards all that follows */
    pthread_cond_t has_work;
    struct position *positions; /* one for each lane */
    uint64_t batches_begun;
    uint64_t turns[PIPELINE_MAX_STAGES]; /* batches through each stage; if ordered, its next */
    bool is_filling;
    bool is_exhausted;
    struct error failure;
};

static bool is_over(const struct pipeline *pipeline)
{
    const uint64_t batches_ended = pipeline->turns[pipeline->stage_count - 1];

    return pipeline->failure.code != ERROR_NONE ||
           (pipeline->is_exhausted && batches_ended == pipeline->batches_begun);
}

static bool may_go_on(const struct pipeline *pipeline, const struct position *position)
{
    return position->state == LANE_WAITING &&
           (!pipeline->options.stages[position->stage].is_ordered ||
            pipeline->turns[position->stage] == position->batch);
}

/* The oldest batch that may go on, or else the empty lane that is likeliest to be in a cache. */
static struct position *find_work(const struct pipeline *pipeline)
{
    struct position *oldest = NULL, *warmest = NULL;

    for (unsigned i = 0; i < pipeline->options.lane_count; i++) {
        struct position *each = &pipeline->positions[i];
        if (may_go_on(pipeline, each) && (!oldest || each->batch < oldest->batch))
            oldest = each;
        if (each->state == LANE_EMPTY && (!warmest || each->batch > warmest->batch))
            warmest = each;
    }
    return oldest || pipeline->is_filling || pipeline->is_exhausted ? oldest : warmest;
}

/* Lets go of the mutex for a step, and returns its lane. Another thread gets what work is left. */
static void *begin_step(struct pipeline *pipeline, struct position *position)
{
    position->state = LANE_BUSY;
    const bool has_more = find_work(pipeline) != NULL;
    pthread_mutex_unlock(&pipeline->mutex);
    if (has_more)
        pthread_cond_signal(&pipeline->has_work);
    return (char *)pipeline->options.lanes +
           (size_t)(position - pipeline->positions) * pipeline->options.lane_size;
}

static bool fill(struct pipeline *pipeline, struct position *position, struct error *err)
{
    bool is_last = false;

    *position = (struct position){.batch = pipeline->batches_begun++};
    pipeline->is_filling = true;
    const bool ok = pipeline->options.fill(begin_step(pipeline, position), &is_last, err);
    pthread_mutex_lock(&pipeline->mutex);
    pipeline->is_filling = false;
    pipeline->is_exhausted = is_last;
    position->state = LANE_WAITING;
    return ok;
}

static bool run_stage(struct pipeline *pipeline, struct position *position, struct error *err)
{
    const size_t stage = position->stage;
    const bool ok = pipeline->options.stages[stage].run(begin_step(pipeline, position), err);

    pthread_mutex_lock(&pipeline->mutex);
    pipeline->turns[stage]++;
    position->state = ++position->stage < pipeline->stage_count ? LANE_WAITING : LANE_EMPTY;
    return ok;
}

static void *work(void *argument)
{
    struct pipeline *pipeline = argument;
    struct error err = {0};

    pthread_mutex_lock(&pipeline->mutex);
    while (!is_over(pipeline)) {
        struct position *position = find_work(pipeline);
        if (!position) {
            pthread_cond_wait(&pipeline->has_work, &pipeline->mutex);
        } else if (!(position->state == LANE_EMPTY ? fill : run_stage)(pipeline, position, &err)) {
            error_set(&err, ERROR_FAILED, "a worker thread failed");
            error_copy(&pipeline->failure, &err);
        }
    }
    pthread_cond_broadcast(&pipeline->has_work);
    pthread_mutex_unlock(&pipeline->mutex);
    return NULL;
}

static bool start_threads(struct pipeline *pipeline, struct error *err)
{
    for (; pipeline->started < pipeline->options.thread_count; pipeline->started++) {
        errno = pthread_create(&pipeline->threads[pipeline->started], NULL, work, pipeline);
        /* Fewer threads do the same work, only more slowly. */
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
        .threads = calloc(options->thread_count, sizeof *pipeline->threads),
        .mutex = PTHREAD_MUTEX_INITIALIZER,
        .has_work = PTHREAD_COND_INITIALIZER,
        .positions = calloc(options->lane_count, sizeof *pipeline->positions),
    };
    while (pipeline->stage_count < PIPELINE_MAX_STAGES &&
           options->stages[pipeline->stage_count].run)
        pipeline->stage_count++;
    if (!(pipeline->threads && pipeline->positions ? start_threads(pipeline, err)
                                                   : fail_memory(err))) {
        (void)pipeline_finish(pipeline, err);
        return false;
    }
    *out = pipeline;
    return true;
}

bool pipeline_finish(struct pipeline *pipeline, struct error *err)
{
    for (unsigned i = 0; i < pipeline->started; i++)
        pthread_join(pipeline->threads[i], NULL);
    const bool ok = pipeline->failure.code == ERROR_NONE || fail_with(err, &pipeline->failure);
    free(pipeline->threads);
    free(pipeline->positions);
    free(pipeline);
    return ok;
}
