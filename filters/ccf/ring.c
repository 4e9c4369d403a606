#include "filters/ccf/ring.h"

#include <string.h>

#include "filters/bits.h"

/* A node is its position above its bucket plus one, so nodes compare by position and 0 is a gap. */
#define END UINT64_MAX

enum {
    SPARE_PLACES = 32
};

static inline uint64_t node_of(uint32_t position, uint32_t bucket)
{
    return (uint64_t)position << 32 | (bucket + 1);
}

static inline uint32_t position_of(uint64_t node)
{
    return (uint32_t)(node >> 32);
}

static inline uint64_t *places(const struct ring *ring)
{
    return (uint64_t *)ring->memory.data;
}

/* The last place holds END. */
static size_t place_count(const struct ring *ring)
{
    return ring->memory.length / sizeof(uint64_t);
}

/* No node lies before its home. */
static inline size_t home(const struct ring *ring, uint32_t position)
{
    return bits_scale((uint64_t)position << 32, ring->span);
}

/* The place of the first node at or after the position, or of END. */
static inline size_t successor(const struct ring *ring, uint32_t position)
{
    size_t place = home(ring, position);

    while (places(ring)[place] < node_of(position, 0))
        place++;
    return place;
}

static bool set_place_count(struct ring *ring, size_t count, struct error *err)
{
    const size_t before = place_count(ring);

    if (!region_resize(&ring->memory, count * sizeof(uint64_t), err))
        return false;
    if (before)
        places(ring)[before - 1] = 0;
    places(ring)[count - 1] = END;
    return true;
}

static bool lay_out(struct ring *ring, uint64_t span, struct error *err)
{
    struct ring next = {.span = span, .nodes = ring->nodes};
    bool ok = set_place_count(&next, span + SPARE_PLACES, err);

    for (size_t from = 0, to = 0; ok && from + 1 < place_count(ring); from++) {
        const uint64_t node = places(ring)[from];
        if (!node)
            continue;
        to = MAX(to, home(&next, position_of(node)));
        ok = to + 1 < place_count(&next) || set_place_count(&next, to + SPARE_PLACES, err);
        if (ok)
            places(&next)[to++] = node;
    }
    ring_free(ok ? ring : &next);
    if (ok)
        *ring = next;
    return ok;
}

bool ring_reserve(struct ring *ring, uint64_t nodes, struct error *err)
{
    const bool suits = 5 * nodes <= 4 * ring->span && 4 * nodes >= ring->span;

    return suits || lay_out(ring, nodes + nodes / 2 + 1, err);
}

bool ring_add(struct ring *ring, uint32_t position, uint32_t bucket, struct error *err)
{
    size_t place = successor(ring, position);

    if (places(ring)[place] != END && position_of(places(ring)[place]) == position)
        return true;
    while (place > home(ring, position) && !places(ring)[place - 1])
        place--;
    size_t gap = place;
    while (places(ring)[gap] && places(ring)[gap] != END)
        gap++;
    if (places(ring)[gap] == END && !set_place_count(ring, gap + SPARE_PLACES, err))
        return false;
    memmove(places(ring) + place + 1, places(ring) + place, (gap - place) * sizeof(uint64_t));
    places(ring)[place] = node_of(position, bucket);
    ring->nodes++;
    return true;
}

void ring_remove(struct ring *ring, uint32_t position, uint32_t bucket)
{
    uint64_t *nodes = places(ring);
    size_t gap = successor(ring, position);

    if (nodes[gap] != node_of(position, bucket))
        return;
    for (; nodes[gap + 1] && nodes[gap + 1] != END; gap++) {
        if (home(ring, position_of(nodes[gap + 1])) > gap)
            break;
        nodes[gap] = nodes[gap + 1];
    }
    nodes[gap] = 0;
    ring->nodes--;
}

void ring_renumber(struct ring *ring, uint32_t position, uint32_t bucket, uint32_t new_bucket)
{
    uint64_t *node = &places(ring)[successor(ring, position)];

    if (*node == node_of(position, bucket))
        *node = node_of(position, new_bucket);
}

uint32_t ring_owner(const struct ring *ring, uint32_t position)
{
    uint64_t node = places(ring)[successor(ring, position)];

    if (node == END)
        node = places(ring)[successor(ring, 0)];
    return (uint32_t)node - 1;
}

void ring_prefetch(const struct ring *ring, uint32_t position)
{
    __builtin_prefetch(places(ring) + home(ring, position));
}

struct arc ring_arc_before(const struct ring *ring, uint32_t position)
{
    size_t place = successor(ring, position);

    do
        place = (place ? place : place_count(ring) - 1) - 1;
    while (!places(ring)[place]);
    const uint32_t first = position_of(places(ring)[place]) + 1;
    return (struct arc){first, position - first};
}

void ring_save(const struct ring *ring, struct saver *saver)
{
    saver_number(saver, place_count(ring));
    saver_number(saver, ring->span);
    saver_bytes(saver, ring->memory.data, ring->memory.length);
}

bool ring_load(struct ring *ring, uint32_t buckets, struct loader *loader, struct error *err)
{
    const size_t count = loader_count(loader, 2, sizeof(uint64_t));
    uint64_t previous = 0;
    bool is_sound = true;

    ring->span = loader_number(loader, 1, count - 1);
    if (!loader_region(loader, &ring->memory, count * sizeof(uint64_t), err))
        return false;
    for (size_t place = 0; place + 1 < count; place++) {
        const uint64_t node = places(ring)[place];
        is_sound &= (node == 0) | ((node > previous) & ((uint32_t)node - 1 < buckets) &
                                   (home(ring, position_of(node)) <= place));
        previous = MAX(previous, node);
        ring->nodes += node != 0;
    }
    loader_require(loader, is_sound && ring->nodes > 0 && places(ring)[count - 1] == END);
    return loader_ok(loader, err);
}

void ring_free(struct ring *ring)
{
    region_free(&ring->memory);
}
