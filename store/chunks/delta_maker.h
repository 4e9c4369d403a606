/* Makes one delta: reads the candidates for its bases, chooses among them, and verifies it. */
#ifndef STORE_CHUNKS_DELTA_MAKER_H
#define STORE_CHUNKS_DELTA_MAKER_H

#include "store/chunks/matcher.h"
#include "store/chunks/reader.h"
#include "store/chunks/writer_options.h"

/* Set `store`, and zero the rest. For one thread. */
struct delta_maker {
    const struct chunk_store *store;
    struct chunk_reader *reader;
    struct chunk_hasher *hasher;
    struct matcher matcher;
    struct chunk_id base_ids[MATCHER_MAX_BASES];
    struct buffer applied;
    struct chunk_place prefetched; /* last */
    struct error trouble;          /* why the storage did not give a base, other than damage */
};

struct made_delta {
    struct chunk steps; /* of no length, if the chunk is better stored whole */
    struct delta delta;
    uint32_t checksum;
};

/* Has a local disk start on the bases that delta_make is about to read. */
void delta_prefetch(struct delta_maker *maker, enum chunk_kind kind,
                    const struct predecessors *predecessors);

/* The steps last until the next call. A base that cannot be had is no failure. */
bool delta_make(struct delta_maker *maker, enum chunk_kind kind, const struct chunk *chunk,
                const struct predecessors *predecessors, struct made_delta *out, struct error *err);

void delta_maker_free(struct delta_maker *maker);

#endif
