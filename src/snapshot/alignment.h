/*
 * Lines a content up with its older version while it is being stored, to name the predecessors of
 * its new chunks and recipe nodes. It goes by the chunks that still match, and in a tar file by the
 * members' names. Nothing is read until a chunk is new.
 */
#ifndef SRC_SNAPSHOT_ALIGNMENT_H
#define SRC_SNAPSHOT_ALIGNMENT_H

#include "src/snapshot/content.h"

struct alignment;

/* Borrows the sink, whose ancestry and path say what the older version is. */
bool alignment_new(const struct content_sink *sink, enum chunk_kind kind, struct alignment **out,
                   struct error *err);
void alignment_free(struct alignment *alignment);

/* For the next content. */
void alignment_reset(struct alignment *alignment);

/* Stores chunks that follow each other from `offset`. Offsets rise from call to call. */
bool alignment_store_chunks(struct alignment *alignment, uint64_t offset,
                            const struct chunk *chunks, size_t count, struct error *err);

/* For the chunk that comes next: the largest share of a predecessor that its delta takes, or 0. */
bool alignment_wear(struct alignment *alignment, uint64_t offset, uint64_t length,
                    unsigned *percent, struct error *err);

/* Stores the recipe node that stands for `size` bytes from `offset`. */
bool alignment_store_node(struct alignment *alignment, const struct chunk *node, uint8_t height,
                          uint64_t offset, uint64_t size, struct error *err);

#endif
