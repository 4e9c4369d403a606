#include "base/cursor.h"

#include <string.h>

#include "base/endian.h"

bool cursor_finished(const struct cursor *cursor)
{
    return !cursor->failed && cursor->left == 0;
}

void cursor_fail(struct cursor *cursor)
{
    cursor->failed = true;
    cursor->left = 0;
}

struct span cursor_take(struct cursor *cursor, size_t length)
{
    struct span taken = {cursor->next, 0};

    if (length > cursor->left) {
        cursor_fail(cursor);
    } else if (length) {
        taken.length = length;
        cursor->next += length;
        cursor->left -= length;
    }
    return taken;
}

struct span cursor_counted(struct cursor *cursor, size_t max_length)
{
    return cursor_take(cursor, (size_t)cursor_varint(cursor, max_length));
}

void cursor_copy(struct cursor *cursor, void *out, size_t length)
{
    const struct span taken = cursor_take(cursor, length);

    if (taken.length)
        memcpy(out, taken.data, length);
    else if (length)
        memset(out, 0, length);
}

uint8_t cursor_u8(struct cursor *cursor)
{
    const struct span taken = cursor_take(cursor, 1);

    return taken.length ? taken.data[0] : 0;
}

uint32_t cursor_u32(struct cursor *cursor)
{
    const struct span taken = cursor_take(cursor, 4);

    return taken.length ? load_u32(taken.data) : 0;
}

uint64_t cursor_u64(struct cursor *cursor)
{
    const struct span taken = cursor_take(cursor, 8);

    return taken.length ? load_u64(taken.data) : 0;
}

uint64_t cursor_varint(struct cursor *cursor, uint64_t max)
{
    uint64_t value = 0;

    for (unsigned shift = 0; shift < 64 && cursor->left; shift += 7) {
        const uint8_t byte = *cursor->next++;
        cursor->left--;
        if (shift == 63 && byte > 1)
            break;
        value |= (uint64_t)(byte & 0x7f) << shift;
        if (value > max)
            break;
        if (byte < 0x80)
            return value;
    }
    cursor_fail(cursor);
    return 0;
}

int64_t cursor_signed(struct cursor *cursor)
{
    const uint64_t zigzag = cursor_varint(cursor, UINT64_MAX);
    const int64_t half = (int64_t)(zigzag >> 1);

    return zigzag & 1 ? -half - 1 : half;
}

bool cursor_field(struct cursor *cursor, uint64_t *tag, struct cursor *value)
{
    if (cursor->left == 0)
        return false;
    *tag = cursor_varint(cursor, UINT64_MAX);
    *value = cursor_over(cursor_counted(cursor, SIZE_MAX));
    return !cursor->failed;
}
