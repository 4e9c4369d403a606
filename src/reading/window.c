#include "src/reading/window.h"

#include <stdlib.h>

#define WINDOW_MAX_WEIGHT (256 * KIB)

void window_free(struct window *window)
{
    if (!window)
        return;
    for (size_t i = 0; i < window->share_count; i++)
        free(window->shares[i].early);
    free(window->shares);
    free(window->chunks);
    free(window->segments);
    free(window->data);
    free(window);
}

bool window_has_room(const struct window *window, size_t bytes)
{
    return window->segment_count == 0 ||
           (window->bytes + bytes <= WINDOW_BYTES && window->weight < WINDOW_MAX_WEIGHT);
}

bool window_add(struct window *window, const struct segment *segment,
                const struct chunk_request *request, struct error *err)
{
    if (!array_reserve(&window->segments, &window->segment_capacity, window->segment_count + 1,
                       sizeof *window->segments, err))
        return false;
    if (segment->kind == SEGMENT_BYTES) {
        if (!array_reserve(&window->chunks, &window->chunk_capacity, window->chunk_count + 1,
                           sizeof *window->chunks, err))
            return false;
        window->chunks[window->chunk_count++] = (struct wanted_chunk){
            *request, (uint32_t)window->segment_count, (uint32_t)window->bytes};
        window->bytes += request->place.length;
        window->weight += sizeof *window->chunks;
    }
    window->segments[window->segment_count++] = *segment;
    window->weight += sizeof *segment;
    return true;
}

int window_compare_requests(const void *left, const void *right)
{
    const struct chunk_place *a = &((const struct chunk_request *)left)->place;
    const struct chunk_place *b = &((const struct chunk_request *)right)->place;

    return a->container != b->container ? COMPARE(a->container, b->container)
                                        : COMPARE(a->index, b->index);
}

bool window_seal(struct window *window, struct error *err)
{
    struct share *share = NULL;

    array_sort(window->chunks, window->chunk_count, sizeof *window->chunks,
               window_compare_requests);
    for (size_t i = 0; i < window->chunk_count; i++) {
        const struct chunk_place *place = &window->chunks[i].request.place;
        const uint64_t block = (uint64_t)place->container << 32 | place->block;
        if (!share || share->block != block) {
            if (!array_reserve(&window->shares, &window->share_capacity, window->share_count + 1,
                               sizeof *window->shares, err))
                return false;
            share = &window->shares[window->share_count++];
            *share = (struct share){.block = block, .first = i};
            window->weight += sizeof *share;
        }
        share->count++;
        share->bytes += place->length;
    }
    return true;
}

static void move_into_place(struct window *window, struct share *share)
{
    const uint8_t *next = share->early;

    for (size_t i = share->first; i < share->first + share->count; i++) {
        const struct wanted_chunk *chunk = &window->chunks[i];
        memcpy(window->data + chunk->position, next, chunk->request.place.length);
        next += chunk->request.place.length;
    }
    free(share->early);
    share->early = NULL;
}

static void join_segments(struct window *window)
{
    struct segment *last = window->segments;

    for (size_t i = 1; i < window->segment_count; i++) {
        const struct segment *segment = &window->segments[i];
        if (!last->is_last && last->kind == segment->kind) {
            last->length += segment->length;
            last->is_last = segment->is_last;
        } else {
            *++last = *segment;
        }
    }
    window->segment_count = (size_t)(last - window->segments) + 1;
}

size_t window_assemble(struct window *window)
{
    size_t moved = 0;

    for (size_t i = 0; i < window->share_count; i++) {
        if (!window->shares[i].early)
            continue;
        move_into_place(window, &window->shares[i]);
        moved += window->shares[i].bytes;
    }
    for (size_t i = 0; i < window->chunk_count; i++)
        window->segments[window->chunks[i].segment].data =
            window->data + window->chunks[i].position;
    join_segments(window);
    return moved;
}
