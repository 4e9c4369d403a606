/* Decides what must be read of each name that the survey reports, and fills batches with them. */
#ifndef SRC_BACKUP_PLANNER_H
#define SRC_BACKUP_PLANNER_H

#include "src/backup/batch.h"
#include "src/live/survey.h"

/* All of it is borrowed. */
struct planner_options {
    struct survey *survey;
    struct store *store; /* attached */
    struct store_writer *writer;
    const char *cache_location; /* NULL to read every file */
    bool ignore_inode;
};

struct planner;

bool planner_new(const struct planner_options *options, struct planner **out, struct error *err);
void planner_free(struct planner *planner);

/* `batch` is empty. */
bool planner_fill(struct planner *planner, struct batch *batch, bool *is_last, struct error *err);

#endif
