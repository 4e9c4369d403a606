/* The two ways in which a snapshot's tree gets into another repository. */
#ifndef SRC_COPY_TRANSFER_H
#define SRC_COPY_TRANSFER_H

#include "src/snapshot/entry.h"

/* ERROR_DAMAGED means that the source cannot give the tree whole. */
struct transfer {
    struct store *source;
    struct store *target;
    struct store_reader *source_reader;
    struct store_reader *target_reader;
    struct store_writer *writer;
    struct progress progress;
    struct chunk_id *whole; /* transfer_chunks' memory of what it has seen to; the caller frees */
};

/* Counts bytes of files as dealt with. Fails once the work should stop. */
bool transfer_advance(struct transfer *transfer, uint64_t bytes, struct error *err);

/* For siblings: adds the chunks that the target lacks, in the order in which a backup would. */
bool transfer_chunks(struct transfer *transfer, const struct entry *root, struct error *err);

/* The listings of one directory in both repositories, as an earlier copy left them. */
struct precedent {
    struct content source;
    struct content target;
    bool is_verified; /* all below `target` is known to be stored */
};

/*
 * For other repositories: cuts files anew, and gives the root's listing in the target. Files that
 * are as in the precedent, which may be all zeros, are not read.
 */
bool transfer_recut(struct transfer *transfer, const struct entry *root,
                    const struct precedent *precedent, struct content *listing, struct error *err);

#endif
