#include "store/upkeep/marks.h"

#include <stdlib.h>

#include "base/array.h"
#include "store/chunks/chunk_store.h"
#include "store/upkeep/footprint.h"

struct container_marks {
    uint8_t *bits;
    size_t size;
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
    for (size_t i = 0; i < marks->count; i++)
        free(marks->containers[i].bits);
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

bool chunk_marks_add(struct chunk_marks *marks, const struct chunk_place *place, struct error *err)
{
    if (chunk_marks_has(marks, place))
        return true;
    if (!array_reserve_zeroed(&marks->containers, &marks->count, (size_t)place->container + 1,
                              sizeof *marks->containers, err))
        return false;

    struct container_marks *container = &marks->containers[place->container];
    if (!array_reserve_zeroed(&container->bits, &container->size, place->index / 8 + 1, 1, err))
        return false;
    container->bits[place->index / 8] |= bit_of(place);
    container->marked.chunks++;
    container->marked.bytes += place->length;
    return true;
}

void chunk_marks_remove(struct chunk_marks *marks, const struct chunk_place *place)
{
    if (!chunk_marks_has(marks, place))
        return;

    struct container_marks *container = &marks->containers[place->container];
    container->bits[place->index / 8] ^= bit_of(place);
    container->marked.chunks--;
    container->marked.bytes -= place->length;
}

struct marked chunk_marks_in(const struct chunk_marks *marks, uint32_t container)
{
    return container < marks->count ? marks->containers[container].marked : (struct marked){0};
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

bool locate_intact(const struct chunk_store *store, const struct chunk_marks *lost,
                   enum chunk_kind kind, const struct chunk_id *id, struct chunk_place *place,
                   struct error *err)
{
    struct chunk_place copies[GATE_MAX_COPIES];
    size_t count;

    if (!gate_locate(store->gate, kind, id, place, err))
        return false;
    if (!lost || !chunk_marks_has(lost, place))
        return true;
    if (!gate_locate_copies(store->gate, kind, id, copies, GATE_MAX_COPIES, &count, err))
        return false;
    for (size_t i = 0; i < count; i++) {
        if (!chunk_marks_has(lost, &copies[i])) {
            *place = copies[i];
            return true;
        }
    }

    const struct container holder = gate_container(store->gate, place->container);
    return fail(err, ERROR_DAMAGED, "container %s is damaged",
                object_name_short(&holder.ref.name).text);
}
