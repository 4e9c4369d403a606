#include "src/backup/flow/flow.h"

#include <stdlib.h>

#include "base/pipeline.h"

#define MAX_BATCH_MEMORY (32 * MIB)

enum {
    SPARE_THREADS = 1,    /* keeps the cores busy while another waits for the disk */
    LANES_PER_THREAD = 3, /* and these, while batches wait for their turn */
    MIN_LANES = 2,
};

struct lane {
    const struct flow_options *flow;
    struct batch batch;
};

static bool fill_lane(void *argument, bool *is_last, struct error *err)
{
    struct lane *lane = argument;
    const struct flow_options *flow = lane->flow;

    if (!observer_continue(flow->journal->observer, err))
        return false;
    return flow->stream ? input_stream_fill(flow->stream, &lane->batch, is_last, err)
                        : planner_fill(flow->planner, &lane->batch, is_last, err);
}

static bool read_lane(void *lane, struct error *err)
{
    return batch_read(&((struct lane *)lane)->batch, err);
}

static bool cut_lane(void *lane, struct error *err)
{
    return batch_cut(&((struct lane *)lane)->batch, err);
}

static bool hash_lane(void *lane, struct error *err)
{
    return batch_hash(&((struct lane *)lane)->batch, err);
}

static bool record_lane(void *argument, struct error *err)
{
    struct lane *lane = argument;

    if (!recorder_add(lane->flow->recorder, &lane->batch, err))
        return false;
    batch_clear(&lane->batch);
    journal_report_progress(lane->flow->journal);
    return true;
}

static unsigned count_lanes(const struct batch_common *common, unsigned threads)
{
    const size_t affordable = MAX(MIN_LANES, MAX_BATCH_MEMORY / batch_memory_size(common));

    return directory_cache_limit_threads(
        (unsigned)MIN((size_t)threads * LANES_PER_THREAD, affordable));
}

bool flow_run(const struct flow_options *options, struct error *err)
{
    struct batch_common common = {
        .store = options->store,
        .mappings = options->mappings,
        .rules = options->sink->cut_rules,
    };
    const unsigned threads = store_threads(options->store) + SPARE_THREADS;
    const unsigned count = count_lanes(&common, threads);
    struct lane *lanes = calloc(count, sizeof *lanes);
    const struct pipeline_options stages = {
        .lanes = lanes,
        .lane_size = sizeof *lanes,
        .lane_count = count,
        .thread_count = MIN(threads, count),
        .fill = fill_lane,
        .stages = {{read_lane, false}, {cut_lane, true}, {hash_lane, false}, {record_lane, true}},
    };
    struct pipeline *pipeline = NULL;
    bool ok = true;

    if (!lanes)
        return fail_memory(err);
    for (unsigned i = 0; ok && i < count; i++) {
        lanes[i].flow = options;
        ok = batch_init(&lanes[i].batch, &common, err);
    }
    ok = ok && pipeline_start(&stages, &pipeline, err) && pipeline_finish(pipeline, err);
    for (unsigned i = 0; i < count; i++)
        batch_free(&lanes[i].batch);
    buffer_free(&common.uncut);
    free(lanes);
    return ok;
}
