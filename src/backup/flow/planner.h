/* Decides what must be read of each name that the survey reports, and fills batches with them. */
#ifndef SRC_BACKUP_FLOW_PLANNER_H
#define SRC_BACKUP_FLOW_PLANNER_H

#include "src/backup/cache/known_files.h"
#include "src/backup/flow/batch.h"
#include "src/live/survey.h"

/* All of it is borrowed. */
struct planner_options {
    struct survey *survey;
    const struct mappings *mappings;
    struct known_files_options known;
};

struct planner;

bool planner_new(const struct planner_options *options, struct planner **out, struct error *err);
void planner_free(struct planner *planner);

/* `batch` is empty. */
bool planner_fill(struct planner *planner, struct batch *batch, bool *is_last, struct error *err);

#endif
