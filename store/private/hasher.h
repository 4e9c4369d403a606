#ifndef STORE_PRIVATE_HASHER_H
#define STORE_PRIVATE_HASHER_H

#include "store/chunk.h"

/* chunk_hasher_run without the checksums, which chunks on their way out do not need. */
bool chunk_hasher_identify(struct chunk_hasher *hasher, enum chunk_kind kind, struct chunk *chunks,
                           size_t count, struct error *err);

#endif
