/* The names of what comes and goes in ordinary life, and whose loss is no cause for alarm. */
#ifndef SRC_BACKUP_SHRINK_PASSING_H
#define SRC_BACKUP_SHRINK_PASSING_H

#include "src/patterns/patterns.h"

/* Starts zeroed. Both match absolute paths without their first slash. */
struct passing {
    struct patterns *content; /* build products, caches and the like */
    struct patterns *mounts;  /* directories in which the system mounts and unmounts by itself */
};

bool passing_load(struct passing *passing, struct error *err);
void passing_free(struct passing *passing);

#endif
