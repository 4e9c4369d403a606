/* Makes trees anew without what some patterns match. It reads listings, and no file data. */
#ifndef SRC_REWRITE_REMOVER_H
#define SRC_REWRITE_REMOVER_H

#include "src/patterns/patterns.h"
#include "src/snapshot/snapshot.h"

/* One version of a path that goes. A directory stands for all that lies below it. */
struct removal {
    char *path; /* absolute */
    enum entry_type type;
    struct content content;
    uint64_t files;
    uint64_t bytes;
};

/* Starts zeroed. */
struct removals {
    struct removal **items;
    size_t count;
    size_t capacity;
};

/* By path. */
void removals_sort(struct removals *removals);
void removals_free(struct removals *removals);

struct remover;

/* Borrows all three. Each distinct removal is added to `removals` once. */
bool remover_new(struct store_reader *reader, struct content_sink *sink, struct removals *removals,
                 struct remover **out, struct error *err);
void remover_free(struct remover *remover);

/*
 * Sets `tree` to the snapshot's root without the matches. Snapshots of one root must get the same
 * patterns, since a directory that an earlier one had at the same path is not visited again. Any
 * failure is final.
 */
bool remover_run(struct remover *remover, const struct snapshot *snapshot,
                 struct patterns *patterns, struct entry *tree, struct error *err);

#endif
