/*
 * Threads that carry batches of work through a row of stages. A batch lives in a lane, so memory is
 * bounded by the lanes. No thread waits for a batch's turn: it leaves the batch to whoever ends the
 * one before, and fills another lane.
 */
#ifndef BASE_PIPELINE_H
#define BASE_PIPELINE_H

#include <stddef.h>

#include "base/error.h"

enum {
    PIPELINE_MAX_STAGES = 4
};

struct pipeline_stage {
    bool (*run)(void *lane, struct error *err); /* NULL past the last stage */
    bool is_ordered; /* runs for one batch at a time, in the order in which they were filled */
};

struct pipeline_options {
    void *lanes; /* an array, which outlives the pipeline */
    size_t lane_size;
    unsigned lane_count;
    unsigned thread_count;
    /* Puts the next batch into a lane, for one lane at a time. Says when it is the last. */
    bool (*fill)(void *lane, bool *is_last, struct error *err);
    struct pipeline_stage stages[PIPELINE_MAX_STAGES]; /* at least one */
};

struct pipeline;

bool pipeline_start(const struct pipeline_options *options, struct pipeline **out,
                    struct error *err);

/* Waits until the last batch is through or a call has failed, and frees the pipeline. */
bool pipeline_finish(struct pipeline *pipeline, struct error *err);

#endif
