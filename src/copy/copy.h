/* Copies snapshots into another repository, sending only the chunks that it lacks. */
#ifndef SRC_COPY_COPY_H
#define SRC_COPY_COPY_H

#include "src/snapshot/catalog.h"

/* All zeros copies every snapshot. */
struct copy_options {
    const struct strings *choices; /* as catalog_select takes them; NULL or empty for all */
    const struct snapshot_filter *filter;
    bool dry_run;
};

struct copied_snapshot {
    struct object_name source;
    struct object_name target; /* zeros in a dry run */
};

/* Starts zeroed. */
struct copy_result {
    struct copied_snapshot *copied; /* oldest first */
    size_t copied_count;
    uint64_t already_there;
    uint64_t damaged; /* left out, each with a warning, since the source cannot give them whole */
    struct writer_counts written; /* only what was new and added */
};

/*
 * Needs `source` attached for reading and `target` for appending. Speaks through the source's
 * observer. After a failure, what has arrived stays, and the next call goes on from there.
 */
bool copy_snapshots(struct store *source, struct store *target, const struct copy_options *options,
                    struct copy_result *result, struct error *err);

void copy_result_free(struct copy_result *result);

#endif
