/* The directories that account for most of a tree's size, or of its growth. */
#ifndef SRC_INSPECT_RANKING_H
#define SRC_INSPECT_RANKING_H

#include "src/inspect/diff.h"

enum {
    RANKING_LENGTH = 10,
    RANKING_ROOM = 4 * RANKING_LENGTH,
};

struct ranked_directory {
    char *path;      /* from the root, which is never ranked */
    uint64_t growth; /* of the files at any depth below it */
    uint64_t bytes;
    uint64_t files;
};

/* Starts zeroed. */
struct ranking {
    struct ranked_directory items[RANKING_ROOM]; /* the most growth first */
    size_t count;                                /* at most RANKING_LENGTH once made */
};

/*
 * With a NULL `before`, growth is size. A directory is left out if one of its subdirectories
 * accounts for nearly all of its growth, since that one says more.
 */
bool ranking_make(struct store_reader *reader, const struct entry *before,
                  const struct entry *after, struct ranking *out, struct diff_gaps *gaps,
                  struct error *err);
void ranking_free(struct ranking *ranking);

#endif
