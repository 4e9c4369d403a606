/* What it takes to read and write chunks. Its users borrow it, and all that it points to. */
#ifndef STORE_CHUNKS_CHUNK_STORE_H
#define STORE_CHUNKS_CHUNK_STORE_H

#include "store/chunks/staging.h"
#include "store/lookup/gate.h"
#include "store/objects/mender.h"

struct chunk_store {
    const struct vault *vault;
    struct gate *gate;
    struct mender *mender;
    struct staging *staging; /* or NULL */
    unsigned threads;
    unsigned parallel_reads; /* readers that keep the storage busy */
};

#endif
