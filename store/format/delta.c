#include "store/format/delta.h"

#include "chunker/chunker.h"

void delta_encode(const struct delta *delta, struct buffer *out)
{
    buffer_put_varint(out, delta->length);
    buffer_put_varint(out, delta->base_count);
    buffer_put(out, delta->bases, delta->base_count * sizeof *delta->bases);
}

struct delta delta_decode(struct cursor *in)
{
    struct delta delta = {.length = (uint32_t)cursor_varint(in, CHUNK_MAX_SIZE)};

    delta.base_count = (uint32_t)cursor_varint(in, DELTA_MAX_BASES);
    if (delta.length == 0 || delta.base_count == 0)
        cursor_fail(in);
    cursor_copy(in, delta.bases, delta.base_count * sizeof *delta.bases);
    return delta;
}

/* The bytes of a copy, which is placed relative to `expected`. Empty after a failure. */
static struct span take_copy(struct cursor *in, struct span bases, size_t most, size_t *expected)
{
    const size_t length = (size_t)cursor_varint(in, most);
    const uint64_t from = *expected + (uint64_t)cursor_signed(in);

    if (length == 0 || from > bases.length || length > bases.length - from) {
        cursor_fail(in);
        return (struct span){0};
    }
    *expected = (size_t)from + length;
    return (struct span){bases.data + from, length};
}

static size_t put(uint8_t *out, struct span bytes)
{
    if (bytes.length)
        memcpy(out, bytes.data, bytes.length);
    return bytes.length;
}

bool delta_apply(struct span steps, struct span bases, uint8_t *out, size_t length,
                 struct error *err)
{
    struct cursor in = cursor_over(steps);
    size_t expected = 0;

    for (size_t done = 0; done < length && !in.failed;) {
        const struct span inserted = cursor_counted(&in, length - done);
        done += put(out + done, inserted);
        expected += inserted.length;
        if (done < length)
            done += put(out + done, take_copy(&in, bases, length - done, &expected));
    }
    return cursor_finished(&in) || fail(err, ERROR_DAMAGED, "a delta is malformed");
}

void step_writer_put(struct step_writer *writer, struct span inserted, size_t from, size_t copied)
{
    buffer_put_counted(&writer->steps, inserted.data, inserted.length);
    if (copied == 0)
        return;
    buffer_put_varint(&writer->steps, copied);
    buffer_put_signed(&writer->steps,
                      (int64_t)from - (int64_t)(writer->expected + inserted.length));
    writer->expected = from + copied;
}
