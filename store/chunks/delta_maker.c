#include "store/chunks/delta_maker.h"

#include "base/array.h"
#include "store/chunks/block_loader.h"
#include "store/chunks/packer.h"

enum {
    BLOCK_CACHE_BYTES = 5 << 20,
    MAX_BASE_BYTES = 6 << 20,
};

/*
 * A delta is kept if it is under a share of its chunk, so that content which has drifted starts
 * afresh. Its IDs count too, weighed as bytes before compression; metadata compresses less.
 */
static const struct {
    size_t percent;
    size_t id_weight;
} worth[CHUNK_KINDS] = {[CHUNK_DATA] = {50, 100}, [CHUNK_META] = {70, 45}};

static size_t step_limit(enum chunk_kind kind, const struct chunk *chunk, size_t base_count)
{
    const size_t share = chunk->length * worth[kind].percent / 100;

    return share - MIN(share, (base_count + 1) * worth[kind].id_weight);
}

static bool pass_over(struct delta_maker *maker, const struct error *cause, struct error *err)
{
    if (cause->code == ERROR_IO && !error_is_damage(cause))
        error_copy(&maker->trouble, cause);
    return cause->code == ERROR_IO || cause->code == ERROR_DAMAGED || fail_with(err, cause);
}

static bool add_base(struct delta_maker *maker, enum chunk_kind kind, const struct chunk_id *id,
                     struct error *err)
{
    struct matcher *matcher = &maker->matcher;
    const struct copy_demand sound = {.form = COPY_WHOLE, .is_relied_on = true};
    struct chunk_place place;
    struct error cause;
    struct span bytes;
    bool is_sound;

    for (size_t i = 0; i < matcher->base_count; i++)
        if (chunk_id_equal(&maker->base_ids[i], id))
            return true;
    if (matcher->base_count == MATCHER_MAX_BASES || matcher->bases.length > MAX_BASE_BYTES ||
        maker->trouble.code != ERROR_NONE)
        return true;
    error_clear(&cause);
    if (!gate_choose(maker->store->gate, kind, id, &sound, &place, &is_sound, &cause) ||
        (is_sound && !chunk_reader_get_base(maker->reader, kind, id, &bytes, &cause)))
        return pass_over(maker, &cause, err);
    if (!is_sound)
        return true;
    buffer_put(&matcher->bases, bytes.data, bytes.length);
    maker->base_ids[matcher->base_count] = *id;
    matcher->base_ends[matcher->base_count++] = matcher->bases.length;
    return buffer_ok(&matcher->bases, err);
}

/* A predecessor that is a delta gives its own bases, so that no chain can form. */
static bool add_predecessor(struct delta_maker *maker, enum chunk_kind kind,
                            const struct chunk *chunk, const struct chunk_id *id, struct error *err)
{
    struct delta delta = {.base_count = 1, .bases = {*id}};
    struct chunk_place place;
    struct error cause;

    error_clear(&cause);
    if (!gate_locate(maker->store->gate, kind, id, &place, &cause) ||
        (place.delta_size && !gate_delta_at(maker->store->gate, &place, &delta, &cause)))
        return pass_over(maker, &cause, err);
    for (size_t i = 0; i < delta.base_count; i++)
        if (!chunk_id_equal(&delta.bases[i], &chunk->id) &&
            !add_base(maker, kind, &delta.bases[i], err))
            return false;
    return true;
}

static void prefetch_block(struct delta_maker *maker, const struct chunk_place *place)
{
    const struct chunk_place *last = &maker->prefetched;

    if (!last->block_size || last->container != place->container || last->block != place->block)
        block_prefetch(maker->store, place);
    maker->prefetched = *place;
}

/* What fails here will fail again in delta_make, and is dealt with there. */
void delta_prefetch(struct delta_maker *maker, enum chunk_kind kind,
                    const struct predecessors *predecessors)
{
    struct gate *gate = maker->store->gate;
    struct chunk_place place;
    struct delta delta;
    struct error ignored;

    error_clear(&ignored);
    for (size_t i = 0; maker->store->vault->backend->directory && i < predecessors->count; i++)
        if (gate_locate(gate, kind, &predecessors->ids[i], &place, &ignored) &&
            (!place.delta_size || (gate_delta_at(gate, &place, &delta, &ignored) &&
                                   gate_locate_base(gate, kind, delta.bases, &place, &ignored))))
            prefetch_block(maker, &place);
}

static void drop_base(struct delta_maker *maker, size_t position)
{
    struct matcher *matcher = &maker->matcher;
    const size_t start = position ? matcher->base_ends[position - 1] : 0;
    const size_t end = matcher->base_ends[position];

    memmove(matcher->bases.data + start, matcher->bases.data + end, matcher->bases.length - end);
    matcher->bases.length -= end - start;
    matcher->base_count--;
    for (size_t i = position; i < matcher->base_count; i++) {
        maker->base_ids[i] = maker->base_ids[i + 1];
        matcher->base_ends[i] = matcher->base_ends[i + 1] - (end - start);
        matcher->copied[i] = matcher->copied[i + 1];
    }
}

/* Each base costs its ID and a read, and is kept from being pruned. Says whether any went. */
static bool drop_idle_bases(struct delta_maker *maker, enum chunk_kind kind,
                            const struct chunk *chunk)
{
    const struct matcher *matcher = &maker->matcher;
    const size_t least_use = MAX(2 * worth[kind].id_weight, chunk->length / 32);
    const size_t before = matcher->base_count;

    while (matcher->base_count > 1) {
        size_t idlest = 0;
        for (size_t i = 1; i < matcher->base_count; i++)
            idlest = matcher->copied[i] < matcher->copied[idlest] ? i : idlest;
        if (matcher->base_count <= DELTA_MAX_BASES && matcher->copied[idlest] >= least_use)
            break;
        drop_base(maker, idlest);
    }
    return matcher->base_count < before;
}

/* The bases are hashed again with the result, since a bit may have flipped since they were read. */
static bool verify(struct delta_maker *maker, enum chunk_kind kind, const struct made_delta *made,
                   struct error *err)
{
    const struct matcher *matcher = &maker->matcher;
    const size_t count = matcher->base_count;
    struct chunk chunks[DELTA_MAX_BASES + 1];
    struct error cause;

    error_clear(&cause);
    buffer_reset(&maker->applied);
    uint8_t *bytes = buffer_extend(&maker->applied, made->delta.length);
    if (!bytes)
        return fail_memory(err);
    if (!delta_apply((struct span){made->steps.data, made->steps.length},
                     buffer_span(&matcher->bases), bytes, made->delta.length, &cause))
        return fail_changed_in_memory(&cause, err);
    for (size_t i = 0, start = 0; i < count; start = matcher->base_ends[i++])
        chunks[i] = (struct chunk){.data = matcher->bases.data + start,
                                   .length = (uint32_t)(matcher->base_ends[i] - start)};
    chunks[count] = (struct chunk){.data = bytes, .length = made->delta.length};
    if (!chunk_hasher_run(maker->hasher, kind, chunks, count + 1, err))
        return false;
    for (size_t i = 0; i <= count; i++)
        if (!chunk_id_equal(&chunks[i].id, i < count ? &made->delta.bases[i] : &made->steps.id))
            return fail_changed_in_memory(NULL, err);
    return true;
}

static bool start(struct delta_maker *maker, struct error *err)
{
    buffer_reset(&maker->matcher.bases);
    maker->matcher.base_count = 0;
    return (maker->reader ||
            chunk_reader_new(maker->store, BLOCK_CACHE_BYTES, &maker->reader, err)) &&
           (maker->hasher ||
            chunk_hasher_new(&maker->store->vault->config.id_keys, &maker->hasher, err));
}

bool delta_make(struct delta_maker *maker, enum chunk_kind kind, const struct chunk *chunk,
                const struct predecessors *predecessors, struct made_delta *out, struct error *err)
{
    struct matcher *matcher = &maker->matcher;
    const struct buffer *steps = &matcher->out.steps;
    const struct span bytes = {chunk->data, chunk->length};
    const size_t limit = step_limit(kind, chunk, 1);
    bool ok = start(maker, err);

    *out = (struct made_delta){0};
    for (size_t i = 0; ok && limit && i < predecessors->count; i++)
        ok = add_predecessor(maker, kind, chunk, &predecessors->ids[i], err);
    if (!ok || matcher->base_count == 0)
        return ok;
    if (!matcher_run(matcher, bytes, limit, err) ||
        (steps->length && drop_idle_bases(maker, kind, chunk) &&
         !matcher_run(matcher, bytes, limit, err)))
        return false;
    if (steps->length == 0 || steps->length > step_limit(kind, chunk, matcher->base_count))
        return true;

    out->steps = (struct chunk){chunk->id, (uint32_t)steps->length, steps->data};
    out->delta =
        (struct delta){.length = chunk->length, .base_count = (uint32_t)matcher->base_count};
    memcpy(out->delta.bases, maker->base_ids, matcher->base_count * sizeof *maker->base_ids);
    out->checksum = packer_checksum(&out->steps, &out->delta);
    return verify(maker, kind, out, err);
}

void delta_maker_free(struct delta_maker *maker)
{
    chunk_reader_free(maker->reader);
    chunk_hasher_free(maker->hasher);
    matcher_free(&maker->matcher);
    buffer_free(&maker->applied);
}
