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
    free(window->deltas);
    free(window->chunks);
    free(window->segments);
    free(window->data);
    free(window);
}

/* The room that a delta's steps and bases get. */
static size_t room_aside(const struct located_chunk *chunk)
{
    size_t bytes = chunk->request.place.delta_size;

    for (size_t i = 0; i < chunk->base_count; i++)
        bytes += chunk->bases[i].place.length;
    return chunk->request.place.length + bytes <= WINDOW_BYTES ? bytes : 0;
}

bool window_has_room(const struct window *window, const struct located_chunk *chunk)
{
    const size_t bytes = chunk ? chunk->request.place.length + room_aside(chunk) : 0;

    return window->segment_count == 0 ||
           (window->bytes + window->delta_bytes + bytes <= WINDOW_BYTES &&
            window->weight < WINDOW_MAX_WEIGHT);
}

static bool want(struct window *window, const struct chunk_request *request, size_t position,
                 struct error *err)
{
    if (!array_reserve(&window->chunks, &window->chunk_capacity, window->chunk_count + 1,
                       sizeof *window->chunks, err))
        return false;
    window->chunks[window->chunk_count++] =
        (struct wanted_chunk){*request, (uint32_t)window->segment_count, (uint32_t)position, false};
    window->weight += sizeof *window->chunks;
    return true;
}

static bool want_delta(struct window *window, const struct located_chunk *chunk, struct error *err)
{
    const size_t aside = room_aside(chunk);

    if (!array_reserve(&window->deltas, &window->delta_capacity, window->delta_count + 1,
                       sizeof *window->deltas, err))
        return false;

    struct wanted_delta *delta = &window->deltas[window->delta_count++];
    *delta = (struct wanted_delta){.id = chunk->request.id,
                                   .segment = (uint32_t)window->segment_count,
                                   .position = (uint32_t)window->bytes};
    window->weight += sizeof *delta;
    if (aside == 0)
        return true;
    window->delta_bytes += aside;
    delta->steps_at = (uint32_t)(WINDOW_BYTES - window->delta_bytes);
    delta->steps_length = chunk->request.place.delta_size;
    for (size_t i = 0; i < chunk->base_count; i++) {
        if (!want(window, &chunk->bases[i],
                  delta->steps_at + delta->steps_length + delta->bases_length, err))
            return false;
        delta->bases_length += chunk->bases[i].place.length;
    }
    return want(window, &chunk->request, delta->steps_at, err);
}

bool window_add(struct window *window, const struct segment *segment,
                const struct located_chunk *chunk, struct error *err)
{
    if (!array_reserve(&window->segments, &window->segment_capacity, window->segment_count + 1,
                       sizeof *window->segments, err) ||
        (chunk &&
         !(chunk->request.place.delta_size ? want_delta(window, chunk, err)
                                           : want(window, &chunk->request, window->bytes, err))))
        return false;
    window->bytes += chunk ? chunk->request.place.length : 0;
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
        share->bytes += place_stored_length(place);
    }
    return true;
}

static void move_into_place(struct window *window, struct share *share)
{
    const uint8_t *next = share->early;

    for (size_t i = share->first; i < share->first + share->count; i++) {
        const struct wanted_chunk *chunk = &window->chunks[i];
        memcpy(window->data + chunk->position, next, place_stored_length(&chunk->request.place));
        next += place_stored_length(&chunk->request.place);
    }
    free(share->early);
    share->early = NULL;
}

void window_join(struct window *window)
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

void window_assemble(struct window *window)
{
    for (size_t i = 0; i < window->share_count; i++)
        if (window->shares[i].early)
            move_into_place(window, &window->shares[i]);
    for (size_t i = 0, position = 0; i < window->segment_count; i++) {
        if (window->segments[i].kind == SEGMENT_BYTES) {
            window->segments[i].data = window->data + position;
            position += (size_t)window->segments[i].length;
        }
    }
    for (size_t i = 0; i < window->chunk_count; i++)
        if (window->chunks[i].is_lost)
            window->segments[window->chunks[i].segment].kind = SEGMENT_LOST;
}
