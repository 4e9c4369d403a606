/*
 * Chunks out, each checked against its ID. Damage is mended from parity or from a second copy
 * where that is possible, with a warning to the store's observer. A chunk that is missing or
 * beyond mending is ERROR_DAMAGED, and harms no other; any other code means that the storage or
 * this process failed.
 */
#ifndef STORE_READER_H
#define STORE_READER_H

#include "store/chunks/request.h"
#include "store/store.h"

/* Any thread may call this. It is fastest for chunks asked for in about their stored order. */
bool store_locate(struct store *store, enum chunk_kind kind, const struct chunk_id *id,
                  struct chunk_place *place, struct error *err);

/* For a place that holds a delta: its bases, each with the place of a copy that is whole. */
bool store_locate_bases(struct store *store, enum chunk_kind kind, const struct chunk_place *place,
                        struct chunk_request bases[DELTA_MAX_BASES], size_t *count,
                        struct error *err);

/* Says that a reader will soon fetch from the block of this place, so that it can come early. */
void store_expect(struct store *store, const struct chunk_place *place);

/* Says that the fetch is only a few MiB away, so that a disk can start on it. */
void store_prefetch(struct store *store, const struct chunk_place *place);

/* For one thread at a time. A store can have many. */
struct store_reader;

/* Keeps up to `cache_bytes` of unpacked blocks for store_reader_get, and always the last one. */
bool store_reader_new(struct store *store, size_t cache_bytes, struct store_reader **out,
                      struct error *err);
void store_reader_free(struct store_reader *reader);

struct store *store_reader_store(const struct store_reader *reader);

/* From the storage, so far. */
uint64_t store_reader_bytes_read(const struct store_reader *reader);

/* The bytes last until the next call on this reader. */
bool store_reader_get(struct store_reader *reader, enum chunk_kind kind, const struct chunk_id *id,
                      struct span *bytes, struct error *err);

/*
 * Reads many chunks, and hands them over in the order given. Give them in storage order, where
 * repeats are fine: then each block is unpacked once, and neighbouring blocks share one read.
 */
bool store_reader_fetch(struct store_reader *reader, enum chunk_kind kind,
                        const struct chunk_request *requests, size_t count, chunk_receiver *receive,
                        void *context, struct error *err);

#endif
