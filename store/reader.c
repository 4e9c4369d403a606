#include "store/reader.h"

#include <stdlib.h>

#include "store/chunks/block_loader.h"
#include "store/chunks/reader.h"
#include "store/parts.h"

struct store_reader {
    struct store *store;
    struct chunk_reader *chunks;
};

bool store_locate(struct store *store, enum chunk_kind kind, const struct chunk_id *id,
                  struct chunk_place *place, struct error *err)
{
    return gate_locate(store->chunks.gate, kind, id, place, err);
}

bool store_locate_bases(struct store *store, enum chunk_kind kind, const struct chunk_place *place,
                        struct chunk_request bases[DELTA_MAX_BASES], size_t *count,
                        struct error *err)
{
    struct delta delta;

    if (!gate_delta_at(store->chunks.gate, place, &delta, err))
        return false;
    for (*count = 0; *count < delta.base_count; ++*count) {
        struct chunk_request *base = &bases[*count];
        base->id = delta.bases[*count];
        if (!gate_locate_base(store->chunks.gate, kind, &base->id, &base->place, err))
            return false;
    }
    return true;
}

void store_expect(struct store *store, const struct chunk_place *place)
{
    staging_expect(store->chunks.staging, place);
}

void store_prefetch(struct store *store, const struct chunk_place *place)
{
    block_prefetch(&store->chunks, place);
}

bool store_reader_new(struct store *store, size_t cache_bytes, struct store_reader **out,
                      struct error *err)
{
    struct store_reader *reader = malloc(sizeof *reader);

    if (!reader)
        return fail_memory(err);
    reader->store = store;
    if (!chunk_reader_new(&store->chunks, cache_bytes, &reader->chunks, err)) {
        free(reader);
        return false;
    }
    *out = reader;
    return true;
}

void store_reader_free(struct store_reader *reader)
{
    if (reader)
        chunk_reader_free(reader->chunks);
    free(reader);
}

struct store *store_reader_store(const struct store_reader *reader)
{
    return reader->store;
}

uint64_t store_reader_bytes_read(const struct store_reader *reader)
{
    return chunk_reader_bytes_read(reader->chunks);
}

bool store_reader_get(struct store_reader *reader, enum chunk_kind kind, const struct chunk_id *id,
                      struct span *bytes, struct error *err)
{
    return chunk_reader_get(reader->chunks, kind, id, bytes, err);
}

bool store_reader_fetch(struct store_reader *reader, enum chunk_kind kind,
                        const struct chunk_request *requests, size_t count, chunk_receiver *receive,
                        void *context, struct error *err)
{
    return chunk_reader_fetch(reader->chunks, kind, requests, count, receive, context, err);
}
