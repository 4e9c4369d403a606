/*
 * Chooses the cuts of one file or stream: the chunker's, less those within large chunks, and a
 * tar's edges up to the first hole.
 */
#ifndef SRC_SNAPSHOT_CUTTER_H
#define SRC_SNAPSHOT_CUTTER_H

#include "base/buffer.h"
#include "chunker/large.h"
#include "chunker/tar_edges.h"
#include "store/store.h"

/* Starts zeroed. */
struct chunk_list {
    struct chunk *items;
    size_t count;
    size_t capacity;
};

bool chunk_list_add(struct chunk_list *list, const struct chunk *chunk, struct error *err);

struct cut_rules {
    const struct chunker *chunker;
    bool cuts_tar_edges;
    bool joins; /* makes large chunks */
};

/* Starts zeroed but for the rules. */
struct cutter {
    struct cut_rules rules;
    struct tar_edges tar;
    struct large_run run; /* begins what was left uncut, and needs no marks any more */
};

/* Part of a scanned buffer. */
struct cut_range {
    const uint8_t *data;
    const uint64_t *marks;
    size_t start; /* of the next chunk */
    size_t fresh; /* the bytes before this were left uncut by the last call */
    size_t end;
};

/*
 * Appends chunks without IDs, and moves `start` past them. Unless `is_last` says that the file
 * ends or a hole begins, less than a chunk's maximum size may be left.
 */
bool cutter_cut(struct cutter *cutter, struct cut_range *range, bool is_last,
                struct chunk_list *out, struct error *err);

/* Moves past bytes whose cuts are known already. The last call has left nothing uncut. */
void cutter_pass_over(struct cutter *cutter, struct span bytes);

bool cutter_is_in_tar(const struct cutter *cutter);

/* For a hole, after the bytes before it were cut as the last. */
void cutter_pass_hole(struct cutter *cutter);

#endif
