/* A part is a u64 that sums up the IDs, each chunk's length as a varint, and a zero. */
#include "src/backup/cache/cut_hint.h"

#include "base/cursor.h"

static uint64_t sum_up(const struct chunk *chunks, size_t count)
{
    uint64_t sum = 0;

    for (size_t i = 0; i < count; i++)
        sum = sum * UINT64_C(0x9e3779b97f4a7c15) + chunk_id_key(&chunks[i].id);
    return sum;
}

static void encode_part(const struct chunk *chunks, size_t count, struct buffer *out)
{
    if (count == 0)
        return;
    buffer_put_u64(out, sum_up(chunks, count));
    for (size_t i = 0; i < count; i++)
        buffer_put_varint(out, chunks[i].length);
    buffer_put_varint(out, 0);
}

void cut_hint_encode(const struct chunk *chunks, size_t count, size_t batch_bytes,
                     struct buffer *out)
{
    size_t first = 0, bytes = 0;

    for (size_t i = 0; i < count; i++) {
        if (bytes + chunks[i].length > batch_bytes) {
            encode_part(chunks + first, i - first, out);
            first = i;
            bytes = 0;
        }
        bytes += chunks[i].length;
    }
    if (count)
        encode_part(chunks + first, count - first, out);
}

uint64_t cut_hint_take(struct span *hint, struct span *part)
{
    struct cursor in = cursor_over(*hint);
    uint64_t bytes = 0;

    (void)cursor_u64(&in);
    for (uint64_t length; (length = cursor_varint(&in, CHUNK_MAX_SIZE)) > 0;)
        bytes += length;
    if (in.failed) {
        *part = *hint = (struct span){0};
        return 0;
    }
    *part = (struct span){hint->data, hint->length - in.left};
    *hint = (struct span){in.next, in.left};
    return bytes;
}

bool cut_hint_apply(struct span part, struct span bytes, struct chunk_list *out, struct error *err)
{
    const size_t first = out->count;
    struct cursor lengths = cursor_over(part), rest = cursor_over(bytes);

    (void)cursor_u64(&lengths);
    for (;;) {
        const struct span piece = cursor_take(&rest, cursor_varint(&lengths, CHUNK_MAX_SIZE));
        const struct chunk chunk = {.length = (uint32_t)piece.length, .data = piece.data};

        if (piece.length == 0)
            break;
        if (!chunk_list_add(out, &chunk, err))
            return false;
    }
    if (!cursor_finished(&lengths) || !cursor_finished(&rest))
        out->count = first;
    return true;
}

bool cut_hint_holds(struct span part, const struct chunk *chunks, size_t count)
{
    struct cursor in = cursor_over(part);

    return cursor_u64(&in) == sum_up(chunks, count) && !in.failed;
}
