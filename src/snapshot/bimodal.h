/*
 * Gives up a large chunk for its small ones where those are stored already, as by release 1.0, or
 * where the data keeps being edited. This is the bimodal chunking of Kruus, Ungureanu and Dubnicki
 * (FAST '10).
 */
#ifndef SRC_SNAPSHOT_BIMODAL_H
#define SRC_SNAPSHOT_BIMODAL_H

#include "src/snapshot/alignment.h"

/* For a hashed large chunk that comes next, at `offset`. Fills `out` with the chunks to store. */
bool bimodal_choose(struct content_sink *sink, struct alignment *alignment, uint64_t offset,
                    const struct chunk *large, struct chunk_list *out, struct error *err);

#endif
