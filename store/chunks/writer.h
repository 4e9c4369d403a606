/* Chunks in. store/writer.h has the contracts. */
#ifndef STORE_CHUNKS_WRITER_H
#define STORE_CHUNKS_WRITER_H

#include "store/chunks/chunk_store.h"
#include "store/chunks/writer_options.h"

struct chunk_writer;

bool chunk_writer_new(const struct chunk_store *store, const struct writer_options *options,
                      struct chunk_writer **out, struct error *err);
void chunk_writer_free(struct chunk_writer *writer);

bool chunk_writer_add(struct chunk_writer *writer, enum chunk_kind kind, const struct chunk *chunks,
                      size_t count, const struct predecessor_finder *finder, struct error *err);

/* Stores anew a delta that was read as it is stored. */
bool chunk_writer_move_delta(struct chunk_writer *writer, enum chunk_kind kind,
                             const struct chunk *steps, const struct delta *delta,
                             struct error *err);

bool chunk_writer_flush(struct chunk_writer *writer, struct error *err);
struct writer_counts chunk_writer_counts(struct chunk_writer *writer);

#endif
