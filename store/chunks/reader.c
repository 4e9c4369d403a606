#include "store/chunks/reader.h"

#include <stdlib.h>

#include "base/array.h"
#include "store/chunks/block_loader.h"

enum {
    /* How far one request may reach, and how many unwanted bytes it may span at a time. */
    MAX_READ = 2 << 20,
    MAX_REMOTE_GAP = 512 << 10,
    /* One file or listing seldom needs more blocks of metadata. */
    FEW_BLOCKS = 4,
};

struct cached_block {
    uint32_t container;
    uint32_t offset;
    struct buffer bytes;
    size_t start; /* of the chunks in `bytes` */
};

struct chunk_reader {
    const struct chunk_store *store;
    struct chunk_hasher *hasher;
    struct block_loader loader;
    struct block block;

    size_t meta_reads; /* of remote storage */
    struct chunk_place last_meta_read;
    uint32_t lead; /* how far the last of them went past its block */

    struct cached_block *cached; /* the one used last comes last */
    size_t cached_count;
    size_t cached_capacity;
    size_t cached_bytes;
    size_t cache_limit;

    struct buffer steps; /* of the last delta, then its bases, and the chunk that they made */
    struct buffer bases;
    struct buffer applied;

    struct chunk *chunks; /* for a receiver */
    size_t chunk_capacity;
};

bool chunk_reader_new(const struct chunk_store *store, size_t cache_bytes,
                      struct chunk_reader **out, struct error *err)
{
    struct chunk_reader *reader = malloc(sizeof *reader);

    if (!reader)
        return fail_memory(err);
    *reader =
        (struct chunk_reader){.store = store, .loader.store = store, .cache_limit = cache_bytes};
    if (!chunk_hasher_new(&store->vault->config.id_keys, &reader->hasher, err)) {
        free(reader);
        return false;
    }
    *out = reader;
    return true;
}

void chunk_reader_free(struct chunk_reader *reader)
{
    if (!reader)
        return;
    for (size_t i = 0; i < reader->cached_count; i++)
        buffer_free(&reader->cached[i].bytes);
    free(reader->cached);
    free(reader->chunks);
    buffer_free(&reader->steps);
    buffer_free(&reader->bases);
    buffer_free(&reader->applied);
    block_free(&reader->block);
    block_loader_free(&reader->loader);
    chunk_hasher_free(reader->hasher);
    free(reader);
}

static struct cached_block take_cached(struct chunk_reader *reader, size_t position)
{
    const struct cached_block taken = reader->cached[position];

    memmove(reader->cached + position, reader->cached + position + 1,
            (--reader->cached_count - position) * sizeof taken);
    reader->cached_bytes -= taken.bytes.capacity;
    return taken;
}

static struct span put_cached(struct chunk_reader *reader, struct cached_block cached)
{
    reader->cached[reader->cached_count++] = cached;
    reader->cached_bytes += cached.bytes.capacity;
    return (struct span){cached.bytes.data + cached.start, cached.bytes.length - cached.start};
}

/* Moves the block just loaded into the cache, and takes an evicted one's memory in its place. */
static struct span cache_loaded_block(struct chunk_reader *reader, const struct chunk_place *place)
{
    struct block *block = &reader->block;
    struct buffer *holder =
        block->bytes.data == block->unpacked.data ? &block->unpacked : &block->encoded;
    struct cached_block cached = {place->container, place->block, *holder,
                                  (size_t)(block->bytes.data - holder->data)};

    cached.bytes.length = cached.start + block->bytes.length;
    *holder = (struct buffer){0};
    while (reader->cached_count &&
           reader->cached_bytes + cached.bytes.capacity > reader->cache_limit) {
        buffer_free(holder);
        *holder = take_cached(reader, 0).bytes;
    }
    return put_cached(reader, cached);
}

/*
 * A walk learns of each block of metadata only from the one before, and would wait a round trip
 * for each. So reads go further while they fall near each other, and less far when they do not.
 */
static uint32_t meta_extent(struct chunk_reader *reader, const struct chunk_place *place)
{
    const struct chunk_place *last = &reader->last_meta_read;

    if (reader->store->vault->backend->directory || block_loader_holds(&reader->loader, place))
        return 0;

    const bool is_near = place->container == last->container &&
                         place->block + MAX_REMOTE_GAP >= last->block &&
                         place->block <= last->block + reader->lead + MAX_REMOTE_GAP;
    if (++reader->meta_reads > FEW_BLOCKS)
        reader->lead = is_near ? MIN(2 * reader->lead + MAX_READ / 2, MAX_READ) : reader->lead / 2;
    reader->last_meta_read = *place;
    return place->block + place->block_size + reader->lead;
}

static bool get_block(struct chunk_reader *reader, enum chunk_kind kind,
                      const struct chunk_place *place, struct span *bytes, struct error *err)
{
    for (size_t i = reader->cached_count; i-- > 0;) {
        if (reader->cached[i].container == place->container &&
            reader->cached[i].offset == place->block) {
            *bytes = put_cached(reader, take_cached(reader, i));
            return true;
        }
    }
    if (!array_reserve(&reader->cached, &reader->cached_capacity, reader->cached_count + 1,
                       sizeof *reader->cached, err) ||
        !block_loader_load(&reader->loader, place,
                           kind == CHUNK_META ? meta_extent(reader, place) : 0, &reader->block,
                           err))
        return false;
    *bytes = cache_loaded_block(reader, place);
    return true;
}

/* As it is stored. Empty if the place lies outside the block; its ID will then be wrong. */
static struct chunk chunk_at(struct span block, const struct chunk_place *place)
{
    const uint32_t length = place_stored_length(place);

    if ((size_t)place->offset + length > block.length)
        return (struct chunk){.data = (const uint8_t *)""};
    return (struct chunk){.data = block.data + place->offset, .length = length};
}

/* Replaces the steps in `chunk` by what they make. */
static bool apply_delta(struct chunk_reader *reader, enum chunk_kind kind,
                        const struct chunk_place *place, struct chunk *chunk, struct error *err)
{
    struct delta delta;

    buffer_reset(&reader->steps);
    buffer_reset(&reader->bases);
    buffer_reset(&reader->applied);
    buffer_put(&reader->steps, chunk->data, chunk->length);
    if (!buffer_ok(&reader->steps, err) || !gate_delta_at(reader->store->gate, place, &delta, err))
        return false;
    for (size_t i = 0; i < delta.base_count; i++) {
        struct span base;
        if (!chunk_reader_get_base(reader, kind, &delta.bases[i], &base, err))
            return false;
        buffer_put(&reader->bases, base.data, base.length);
    }

    uint8_t *bytes = buffer_extend(&reader->applied, delta.length);
    *chunk = (struct chunk){.data = bytes, .length = delta.length};
    return buffer_ok(&reader->bases, err) && buffer_ok(&reader->applied, err) &&
           delta_apply(buffer_span(&reader->steps), buffer_span(&reader->bases), bytes,
                       delta.length, err);
}

static bool get_at(struct chunk_reader *reader, enum chunk_kind kind, const struct chunk_id *id,
                   const struct chunk_place *place, struct span *bytes, struct error *err)
{
    struct span block;

    if (!get_block(reader, kind, place, &block, err))
        return false;

    struct chunk chunk = chunk_at(block, place);
    if ((place->delta_size && !apply_delta(reader, kind, place, &chunk, err)) ||
        !chunk_hasher_run(reader->hasher, kind, &chunk, 1, err))
        return false;
    if (!chunk_id_equal(&chunk.id, id)) {
        const struct container holder = gate_container(reader->store->gate, place->container);
        return fail(err, ERROR_DAMAGED, "a chunk in container %s does not match its ID",
                    object_name_short(&holder.ref.name).text);
    }
    *bytes = (struct span){chunk.data, chunk.length};
    return true;
}

static bool is_same_block(const struct chunk_place *left, const struct chunk_place *right)
{
    return left->container == right->container && left->block == right->block;
}

/* Looks for a chunk outside the block where it is damaged. Sets `bytes->data` NULL if none. */
static bool get_other_copy(struct chunk_reader *reader, enum chunk_kind kind,
                           const struct chunk_id *id, enum copy_form form,
                           const struct chunk_place *damaged, struct span *bytes, struct error *err)
{
    struct chunk_place places[GATE_MAX_COPIES];
    size_t count;

    *bytes = (struct span){0};
    if (!gate_locate_copies(reader->store->gate, kind, id, form, places, GATE_MAX_COPIES, &count,
                            err))
        return false;
    for (size_t i = 0; i < count && !bytes->data; i++) {
        struct error cause = {0};
        /* Another delta in the same block may have other bases. */
        const bool is_tried = is_same_block(&places[i], damaged) &&
                              (!damaged->delta_size || places[i].index == damaged->index);
        if (!is_tried && !get_at(reader, kind, id, &places[i], bytes, &cause) &&
            cause.code != ERROR_DAMAGED)
            return fail_with(err, &cause);
    }
    return true;
}

/* A base is asked for whole, which ends the recursion. */
static bool get(struct chunk_reader *reader, enum chunk_kind kind, const struct chunk_id *id,
                enum copy_form form, struct span *bytes, struct error *err)
{
    struct gate *gate = reader->store->gate;
    struct chunk_place place;
    struct error cause;

    error_clear(&cause);
    if (!(form == COPY_WHOLE ? gate_locate_base : gate_locate)(gate, kind, id, &place, err))
        return false;
    if (get_at(reader, kind, id, &place, bytes, &cause))
        return true;
    if (cause.code != ERROR_DAMAGED)
        return fail_with(err, &cause);
    return get_other_copy(reader, kind, id, form, &place, bytes, err) &&
           (bytes->data || fail_with(err, &cause));
}

bool chunk_reader_get(struct chunk_reader *reader, enum chunk_kind kind, const struct chunk_id *id,
                      struct span *bytes, struct error *err)
{
    return get(reader, kind, id, COPY_ANY, bytes, err);
}

bool chunk_reader_get_base(struct chunk_reader *reader, enum chunk_kind kind,
                           const struct chunk_id *id, struct span *bytes, struct error *err)
{
    return get(reader, kind, id, COPY_WHOLE, bytes, err);
}

uint64_t chunk_reader_bytes_read(const struct chunk_reader *reader)
{
    return reader->loader.bytes_read;
}

struct fetch {
    struct chunk_reader *reader;
    enum chunk_kind kind;
    const struct chunk_request *requests;
    size_t count;
    chunk_receiver *receive;
    void *context;
};

/* How far a read for request `first` should go, so as to bring the next blocks too. */
static uint32_t read_extent(const struct fetch *fetch, size_t first)
{
    const struct chunk_place *start = &fetch->requests[first].place;
    uint32_t end = start->block + start->block_size;

    /* The kernel reads ahead on a local disk, and one block at a time stays in the CPU's cache. */
    if (fetch->reader->store->vault->backend->directory)
        return end;
    for (size_t i = first + 1; i < fetch->count; i++) {
        const struct chunk_place *next = &fetch->requests[i].place;
        if (next->container != start->container || next->block < start->block ||
            next->block > end + MAX_REMOTE_GAP ||
            next->block + next->block_size - start->block > MAX_READ)
            break;
        end = MAX(end, next->block + next->block_size);
    }
    return end;
}

/* Fills reader->chunks for requests in one block, with no data for those that are damaged. */
static bool read_chunks(const struct fetch *fetch, size_t first, size_t count, struct error *err)
{
    struct chunk_reader *reader = fetch->reader;
    const struct chunk_request *requests = fetch->requests + first;
    struct error cause = {0};

    if (!array_reserve(&reader->chunks, &reader->chunk_capacity, count, sizeof *reader->chunks,
                       err))
        return false;

    const bool is_loaded = block_loader_load(&reader->loader, &requests->place,
                                             read_extent(fetch, first), &reader->block, &cause);
    if (!is_loaded && cause.code != ERROR_DAMAGED)
        return fail_with(err, &cause);
    for (size_t i = 0; i < count; i++)
        reader->chunks[i] =
            chunk_at(is_loaded ? reader->block.bytes : (struct span){0}, &requests[i].place);
    /* Steps have only their seal to vouch for them, until they are applied. */
    if (requests->place.delta_size) {
        for (size_t i = 0; i < count; i++)
            reader->chunks[i] =
                (struct chunk){requests[i].id, requests[i].place.delta_size,
                               reader->chunks[i].length ? reader->chunks[i].data : NULL};
        return true;
    }
    if (!chunk_hasher_run(reader->hasher, fetch->kind, reader->chunks, count, err))
        return false;
    for (size_t i = 0; i < count; i++)
        if (!chunk_id_equal(&reader->chunks[i].id, &requests[i].id))
            reader->chunks[i] = (struct chunk){requests[i].id, requests[i].place.length, NULL};
    return true;
}

/* Hands over the chunks of a damaged block one by one, each from wherever it is whole. */
static bool deliver_singly(const struct fetch *fetch, size_t first, size_t count, struct error *err)
{
    for (size_t i = 0; i < count; i++) {
        const struct chunk_request *request = &fetch->requests[first + i];
        struct chunk chunk = fetch->reader->chunks[i];
        struct error cause = {0};
        struct span bytes = {0};

        if (!chunk.data) {
            if (!get_other_copy(fetch->reader, fetch->kind, &request->id, COPY_ANY, &request->place,
                                &bytes, err))
                return false;
        } else if (!get_at(fetch->reader, fetch->kind, &request->id, &request->place, &bytes,
                           &cause) &&
                   cause.code != ERROR_DAMAGED) {
            return fail_with(err, &cause);
        }
        chunk.data = bytes.data;
        if (!fetch->receive(fetch->context, first + i, &chunk, 1, err))
            return false;
    }
    return true;
}

static bool fetch_block(const struct fetch *fetch, size_t first, size_t count, struct error *err)
{
    if (!read_chunks(fetch, first, count, err))
        return false;
    for (size_t i = 0; i < count; i++)
        if (!fetch->reader->chunks[i].data && !fetch->requests[first].place.delta_size)
            return deliver_singly(fetch, first, count, err);
    return fetch->receive(fetch->context, first, fetch->reader->chunks, count, err);
}

bool chunk_reader_fetch(struct chunk_reader *reader, enum chunk_kind kind,
                        const struct chunk_request *requests, size_t count, chunk_receiver *receive,
                        void *context, struct error *err)
{
    const struct fetch fetch = {reader, kind, requests, count, receive, context};

    for (size_t first = 0, end = 0; first < count; first = end) {
        while (end < count && is_same_block(&requests[end].place, &requests[first].place))
            end++;
        if (!fetch_block(&fetch, first, end - first, err))
            return false;
    }
    return true;
}
