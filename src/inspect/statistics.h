/* What a repository's backups cost. */
#ifndef SRC_INSPECT_STATISTICS_H
#define SRC_INSPECT_STATISTICS_H

#include "src/inspect/ranking.h"
#include "src/inspect/usage.h"

/* Starts zeroed. Each function below fills its own members, and all borrow the catalog. */
struct statistics {
    const struct catalog *catalog;
    struct store_figures figures;
    uint64_t logical_bytes;
    size_t forgotten; /* snapshots whose data is still there */

    const struct snapshot *snapshot;
    const struct snapshot *predecessor; /* in its series, or NULL */
    struct usage exclusive;
    struct ranking growth;

    struct usage *history;         /* one for each snapshot */
    const struct snapshot *ranked; /* NULL if there are no snapshots */
    struct ranking largest;

    struct diff_gaps gaps;
};

/* Comes first, and reads no listing. */
bool statistics_of_repository(struct store *store, const struct catalog *catalog,
                              struct statistics *out, struct error *err);

bool statistics_of_snapshot(struct store_reader *reader, const struct snapshot *snapshot,
                            struct statistics *out, struct error *err);

/* Ranks the directories of `snapshot` if that is set, and else of the newest. */
bool statistics_over_time(struct store_reader *reader, struct statistics *out, struct error *err);

/* The share of `before` that is saved in `after`: negative for a cost, and 0 if there is none. */
double statistics_saving(uint64_t before, uint64_t after);

void statistics_free(struct statistics *statistics);

#endif
