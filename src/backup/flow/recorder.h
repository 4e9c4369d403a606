/* The pipeline's last stage: stores each batch's chunks, and builds recipes and listings. */
#ifndef SRC_BACKUP_FLOW_RECORDER_H
#define SRC_BACKUP_FLOW_RECORDER_H

#include "src/backup/cache/file_cache.h"
#include "src/backup/flow/batch.h"
#include "src/backup/flow/census.h"
#include "src/backup/flow/journal.h"

enum {
    RECORDER_MAX_MOUNTS = 4096
};

/* All of it is borrowed. */
struct recorder_options {
    struct content_sink *sink;
    struct journal *journal;
    struct census *census;
    struct snapshot *snapshot;       /* gets its mounts, and at the end its tree */
    struct file_cache_writer *cache; /* may be NULL */
    const char *only_name; /* what to call the one file, if the source is one; else NULL */
};

struct recorder;

bool recorder_new(const struct recorder_options *options, struct recorder **out, struct error *err);
void recorder_free(struct recorder *recorder);

/* Takes the batches in their order. */
bool recorder_add(struct recorder *recorder, struct batch *batch, struct error *err);

#endif
