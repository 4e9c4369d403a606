/* What a writer is told, and what it tells. */
#ifndef STORE_CHUNKS_WRITER_OPTIONS_H
#define STORE_CHUNKS_WRITER_OPTIONS_H

#include "base/compress.h"
#include "filters/digest.h"
#include "store/format/chunk.h"
#include "store/lookup/counts.h"

struct writer_counts {
    uint64_t chunks_new[CHUNK_KINDS];
    uint64_t chunks_duplicate[CHUNK_KINDS];
    uint64_t bytes_new[CHUNK_KINDS]; /* before compression */
    uint64_t bytes_added;            /* to the repository, with parity; whole once flushed */
    struct lookup_counts lookups;
    struct digest_figures digest;
};

struct writer_options {
    const struct compression *compression; /* NULL for the repository's default */
    bool dry_run;                          /* counts, and writes nothing to the repository */
    bool store_all;  /* looks nothing up, for moving chunks out of containers that will go */
    bool trusts_ids; /* does not hold new chunks to their IDs; for measuring with made-up ones */
};

enum {
    MAX_PREDECESSORS = 4
};

/* The stored chunks that a new one has taken the place of, and so may resemble. */
struct predecessors {
    size_t count;
    struct chunk_id ids[MAX_PREDECESSORS];
    bool is_far_shot; /* nothing near it was as before, so the whole file may have changed */
};

struct predecessor_finder {
    /* Is asked about each chunk that is new, in their order. `out` starts zeroed. */
    bool (*find)(void *context, size_t index, struct predecessors *out, struct error *err);
    void *context;
};

#endif
