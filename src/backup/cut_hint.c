/* A hint is a u64 that sums up the IDs, and each chunk's length as a varint. */
#include "src/backup/cut_hint.h"

#include "base/cursor.h"

static uint64_t sum_up(const struct chunk *chunks, size_t count)
{
    uint64_t sum = 0;

    for (size_t i = 0; i < count; i++)
        sum = sum * UINT64_C(0x9e3779b97f4a7c15) + chunk_id_key(&chunks[i].id);
    return sum;
}

void cut_hint_encode(const struct chunk *chunks, size_t count, struct buffer *out)
{
    buffer_put_u64(out, sum_up(chunks, count));
    for (size_t i = 0; i < count; i++)
        buffer_put_varint(out, chunks[i].length);
}

bool cut_hint_apply(struct span hint, struct span file, struct chunk_list *out, struct error *err)
{
    const size_t first = out->count;
    struct cursor lengths = cursor_over(hint), bytes = cursor_over(file);

    (void)cursor_u64(&lengths);
    while (!lengths.failed && lengths.left > 0) {
        const struct span piece = cursor_take(&bytes, cursor_varint(&lengths, CHUNK_MAX_SIZE));
        const struct chunk chunk = {.length = (uint32_t)piece.length, .data = piece.data};

        if (piece.length == 0)
            cursor_fail(&lengths);
        else if (!chunk_list_add(out, &chunk, err))
            return false;
    }
    if (!cursor_finished(&lengths) || !cursor_finished(&bytes))
        out->count = first;
    return true;
}

bool cut_hint_holds(struct span hint, const struct chunk *chunks, size_t count)
{
    struct cursor in = cursor_over(hint);

    return cursor_u64(&in) == sum_up(chunks, count) && !in.failed;
}
