/* Gathers chunks into blocks for a packer: a block for each kind, and one for its deltas. */
#ifndef STORE_CHUNKS_GATHERER_H
#define STORE_CHUNKS_GATHERER_H

#include "store/chunks/packer.h"

struct gatherer;

/* Borrows the packer. */
bool gatherer_new(struct packer *packer, struct gatherer **out, struct error *err);
void gatherer_free(struct gatherer *gatherer);

/* Any thread may call these. They copy the bytes, and wait while the packer is behind. */
bool gatherer_add(struct gatherer *gatherer, enum chunk_kind kind, const struct chunk *chunk,
                  struct error *err);

/* `checksum` is that of packer_checksum, from when the steps were known to be right. */
bool gatherer_add_delta(struct gatherer *gatherer, enum chunk_kind kind, const struct chunk *steps,
                        const struct delta *delta, uint32_t checksum, struct error *err);

/* Submits the blocks that are not full. No add may run meanwhile. */
bool gatherer_flush(struct gatherer *gatherer, struct error *err);

#endif
