/* Chunks out. store/reader.h has the contracts. */
#ifndef STORE_CHUNKS_READER_H
#define STORE_CHUNKS_READER_H

#include "store/chunks/chunk_store.h"
#include "store/chunks/request.h"

struct chunk_reader;

bool chunk_reader_new(const struct chunk_store *store, size_t cache_bytes,
                      struct chunk_reader **out, struct error *err);
void chunk_reader_free(struct chunk_reader *reader);

bool chunk_reader_get(struct chunk_reader *reader, enum chunk_kind kind, const struct chunk_id *id,
                      struct span *bytes, struct error *err);

/* Likewise, but only from a copy that is whole. */
bool chunk_reader_get_base(struct chunk_reader *reader, enum chunk_kind kind,
                           const struct chunk_id *id, struct span *bytes, struct error *err);

/* From the storage, so far. */
uint64_t chunk_reader_bytes_read(const struct chunk_reader *reader);

bool chunk_reader_fetch(struct chunk_reader *reader, enum chunk_kind kind,
                        const struct chunk_request *requests, size_t count, chunk_receiver *receive,
                        void *context, struct error *err);

#endif
