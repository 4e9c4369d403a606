/* A new repository without a password, attached and with a writer, a sink and a reader. */
#ifndef TESTS_UNIT_SUPPORT_SCRATCH_STORE_H
#define TESTS_UNIT_SUPPORT_SCRATCH_STORE_H

#include "src/snapshot/content.h"

struct scratch_store {
    char *directory;
    struct store *store;
    struct store_writer *writer;
    struct content_sink sink;
    struct store_reader *reader;
};

void scratch_store_open(struct scratch_store *scratch, enum chunker_kind chunker,
                        uint64_t chunk_size);
void scratch_store_close(struct scratch_store *scratch);

/* Makes what was written readable. */
void scratch_store_flush(struct scratch_store *scratch);

/* Stores the bytes as one chunk. */
struct chunk_id scratch_store_put(struct scratch_store *scratch, enum chunk_kind kind,
                                  struct span bytes);

#endif
