#include "src/reading/deltas.h"

enum {
    HASHED_AT_ONCE = 64
};

/* Has no length if that fails. */
static struct chunk apply(const struct window *window, const struct wanted_delta *delta)
{
    const struct segment *segment = &window->segments[delta->segment];
    const struct span steps = {window->data + delta->steps_at, delta->steps_length};
    const struct span bases = {steps.data + steps.length, delta->bases_length};
    uint8_t *out = window->data + delta->position;
    struct error ignored;

    error_clear(&ignored);
    const bool is_made = segment->kind == SEGMENT_BYTES &&
                         delta_apply(steps, bases, out, (size_t)segment->length, &ignored);
    return (struct chunk){.data = out, .length = is_made ? (uint32_t)segment->length : 0};
}

static bool read_alone(struct window *window, const struct wanted_delta *delta,
                       struct store_reader *reader, struct error *err)
{
    struct segment *segment = &window->segments[delta->segment];
    struct error cause = {0};
    struct span bytes = {0};

    if (!store_reader_get(reader, CHUNK_DATA, &delta->id, &bytes, &cause) &&
        cause.code != ERROR_DAMAGED)
        return fail_with(err, &cause);
    segment->kind = bytes.data && bytes.length == segment->length ? SEGMENT_BYTES : SEGMENT_LOST;
    if (segment->kind == SEGMENT_BYTES)
        memcpy(window->data + delta->position, bytes.data, bytes.length);
    return true;
}

bool deltas_apply(struct window *window, struct chunk_hasher *hasher, struct store_reader *reader,
                  struct error *err)
{
    struct chunk made[HASHED_AT_ONCE];

    for (size_t done = 0; done < window->delta_count; done += HASHED_AT_ONCE) {
        const struct wanted_delta *deltas = window->deltas + done;
        const size_t count = MIN(window->delta_count - done, HASHED_AT_ONCE);

        for (size_t i = 0; i < count; i++)
            made[i] = apply(window, &deltas[i]);
        if (!chunk_hasher_run(hasher, CHUNK_DATA, made, count, err))
            return false;
        for (size_t i = 0; i < count; i++)
            if ((made[i].length == 0 || !chunk_id_equal(&made[i].id, &deltas[i].id)) &&
                !read_alone(window, &deltas[i], reader, err))
                return false;
    }
    return true;
}
