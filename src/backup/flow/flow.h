/*
 * A backup's pipeline. Batches are filled in order, read and scanned in parallel, cut in order,
 * hashed in parallel and recorded in order. So chunks are stored in walk order, and the result is
 * the same for any number of threads.
 */
#ifndef SRC_BACKUP_FLOW_FLOW_H
#define SRC_BACKUP_FLOW_FLOW_H

#include "src/backup/flow/planner.h"
#include "src/backup/flow/recorder.h"
#include "src/backup/flow/stream.h"

/* All of it is borrowed. */
struct flow_options {
    const struct store *store;
    const struct content_sink *sink;
    const struct mappings *mappings;
    struct planner *planner; /* one of these two fills the batches */
    struct input_stream *stream;
    struct recorder *recorder;
    struct journal *journal;
};

bool flow_run(const struct flow_options *options, struct error *err);

#endif
