#include "store/upkeep/marks.h"

#include <stdlib.h>

#include "base/array.h"
#include "store/chunks/chunk_store.h"
#include "store/upkeep/footprint.h"

struct container_marks {
    uint8_t *bits;
    size_t size;
    uint8_t *base_bits; /* of those, the ones that only deltas need */
    size_t base_size;
    struct marked marked;
};

struct chunk_marks {
    struct container_marks *containers;
    size_t count;
};

bool chunk_marks_new(struct chunk_marks **out, struct error *err)
{
    *out = calloc(1, sizeof **out);
    return *out || fail_memory(err);
}

void chunk_marks_free(struct chunk_marks *marks)
{
    if (!marks)
        return;
    for (size_t i = 0; i < marks->count; i++) {
        free(marks->containers[i].bits);
        free(marks->containers[i].base_bits);
    }
    free(marks->containers);
    free(marks);
}

static uint8_t bit_of(const struct chunk_place *place)
{
    return (uint8_t)(1U << place->index % 8);
}

bool chunk_marks_has(const struct chunk_marks *marks, const struct chunk_place *place)
{
    return place->container < marks->count &&
           place->index / 8 < marks->containers[place->container].size &&
           (marks->containers[place->container].bits[place->index / 8] & bit_of(place));
}

bool chunk_marks_has_as_base(const struct chunk_marks *marks, const struct chunk_place *place)
{
    return chunk_marks_has(marks, place) &&
           place->index / 8 < marks->containers[place->container].base_size &&
           (marks->containers[place->container].base_bits[place->index / 8] & bit_of(place));
}

/* `sign` is 1, or -1 modulo 2^64. */
static void count(struct marked *marked, const struct chunk_place *place, uint64_t sign)
{
    marked->chunks += sign;
    marked->bytes += sign * place_stored_length(place);
    marked->deltas += place->delta_size ? sign : 0;
}

bool chunk_marks_add(struct chunk_marks *marks, const struct chunk_place *place, struct error *err)
{
    if (chunk_marks_has_as_base(marks, place))
        marks->containers[place->container].base_bits[place->index / 8] ^= bit_of(place);
    if (chunk_marks_has(marks, place))
        return true;
    if (!array_reserve_zeroed(&marks->containers, &marks->count, (size_t)place->container + 1,
                              sizeof *marks->containers, err))
        return false;

    struct container_marks *container = &marks->containers[place->container];
    if (!array_reserve_zeroed(&container->bits, &container->size, place->index / 8 + 1, 1, err))
        return false;
    container->bits[place->index / 8] |= bit_of(place);
    count(&container->marked, place, 1);
    return true;
}

void chunk_marks_remove(struct chunk_marks *marks, const struct chunk_place *place)
{
    if (!chunk_marks_has(marks, place))
        return;

    struct container_marks *container = &marks->containers[place->container];
    container->bits[place->index / 8] ^= bit_of(place);
    count(&container->marked, place, UINT64_MAX);
}

struct marked chunk_marks_in(const struct chunk_marks *marks, uint32_t container)
{
    return container < marks->count ? marks->containers[container].marked : (struct marked){0};
}

struct marked chunk_marks_total(const struct chunk_marks *marks)
{
    struct marked total = {0};

    for (size_t i = 0; i < marks->count; i++) {
        const struct marked *marked = &marks->containers[i].marked;
        total.chunks += marked->chunks;
        total.bytes += marked->bytes;
        total.deltas += marked->deltas;
    }
    return total;
}

uint64_t chunk_marks_footprint(const struct chunk_marks *marks, const struct chunk_store *store)
{
    uint64_t bytes = 0;

    for (uint32_t number = 0; number < marks->count; number++) {
        if (marks->containers[number].marked.chunks) {
            const struct container container = gate_container(store->gate, number);
            bytes += footprint_share(store->vault, &container, marks->containers[number].marked);
        }
    }
    return bytes;
}

static bool is_lost(const void *lost, const struct chunk_place *place)
{
    return lost && chunk_marks_has(lost, place);
}

/* Names what the first copy lacks. */
static bool fail_lost(const struct chunk_store *store, const struct chunk_marks *lost,
                      enum chunk_kind kind, const struct chunk_id *id, enum copy_form form,
                      struct error *err)
{
    struct chunk_place place;

    if (!(form == COPY_WHOLE ? gate_locate_base : gate_locate)(store->gate, kind, id, &place, err))
        return false;

    const struct container holder = gate_container(store->gate, place.container);
    return fail(err, ERROR_DAMAGED,
                is_lost(lost, &place) ? "container %s is damaged"
                                      : "a delta in container %s has a base that is damaged",
                object_name_short(&holder.ref.name).text);
}

static bool locate_in_form(const struct chunk_store *store, const struct chunk_marks *lost,
                           enum chunk_kind kind, const struct chunk_id *id, enum copy_form form,
                           struct chunk_place *place, struct error *err)
{
    const struct copy_demand intact = {.form = form, .is_barred = is_lost, .context = lost};
    bool is_found;

    return gate_choose(store->gate, kind, id, &intact, place, &is_found, err) &&
           (is_found || fail_lost(store, lost, kind, id, form, err));
}

bool locate_intact(const struct chunk_store *store, const struct chunk_marks *lost,
                   enum chunk_kind kind, const struct chunk_id *id, struct chunk_place *place,
                   struct error *err)
{
    const struct copy_demand better = {COPY_WHOLE, .is_relied_on = true, is_lost, lost};
    struct chunk_place whole;
    bool has_whole = false;

    if (!locate_in_form(store, lost, kind, id, COPY_ANY, place, err) ||
        (place->delta_size &&
         !gate_choose(store->gate, kind, id, &better, &whole, &has_whole, err)))
        return false;
    if (has_whole)
        *place = whole;
    return true;
}

static bool add_base(struct chunk_marks *marks, const struct chunk_place *place, struct error *err)
{
    if (chunk_marks_has(marks, place))
        return true;
    if (!chunk_marks_add(marks, place, err))
        return false;

    struct container_marks *container = &marks->containers[place->container];
    if (!array_reserve_zeroed(&container->base_bits, &container->base_size, place->index / 8 + 1, 1,
                              err))
        return false;
    container->base_bits[place->index / 8] |= bit_of(place);
    return true;
}

/* The bases come first, so that no failure leaves a delta marked without them. */
bool chunk_marks_add_needed(struct chunk_marks *marks, const struct chunk_store *store,
                            const struct chunk_marks *lost, enum chunk_kind kind,
                            const struct chunk_place *place, struct error *err)
{
    struct delta delta = {0};
    struct chunk_place base;

    if (place->delta_size && !chunk_marks_has(marks, place) &&
        !gate_delta_at(store->gate, place, &delta, err))
        return false;
    for (size_t i = 0; i < delta.base_count; i++)
        if (!locate_in_form(store, lost, kind, &delta.bases[i], COPY_WHOLE, &base, err) ||
            !add_base(marks, &base, err))
            return false;
    return chunk_marks_add(marks, place, err);
}

static bool is_unmarked(const void *marks, const struct chunk_place *place)
{
    return !chunk_marks_has(marks, place);
}

bool chunk_marks_find_bases(const struct chunk_marks *marks, const struct chunk_store *store,
                            const struct chunk_place *place,
                            struct chunk_place bases[DELTA_MAX_BASES], size_t *count,
                            struct error *err)
{
    const struct copy_demand marked = {
        .form = COPY_WHOLE, .is_barred = is_unmarked, .context = marks};
    const enum chunk_kind kind = gate_container(store->gate, place->container).ref.kind;
    struct delta delta = {0};
    bool is_found = true;
    bool ok = !place->delta_size || gate_delta_at(store->gate, place, &delta, err);

    for (*count = 0; ok && is_found && *count < delta.base_count; ++*count)
        ok = gate_choose(store->gate, kind, &delta.bases[*count], &marked, &bases[*count],
                         &is_found, err);
    return ok && (is_found || fail(err, ERROR_DAMAGED, "the base of a delta has gone"));
}
