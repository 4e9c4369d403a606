#include "base/buffer.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "base/array.h"
#include "base/endian.h"

enum {
    VARINT_MAX_BYTES = 10,
    HUGE_PAGE = 2 << 20,
};

void buffer_free(struct buffer *buffer)
{
    free(buffer->data);
    *buffer = (struct buffer){0};
}

void buffer_reset(struct buffer *buffer)
{
    buffer->length = 0;
    buffer->failed = false;
}

bool buffer_ok(const struct buffer *buffer, struct error *err)
{
    return !buffer->failed || fail_memory(err);
}

static bool make_room(struct buffer *buffer, size_t extra)
{
    if (buffer->failed)
        return false;
    if (buffer->data && extra <= buffer->capacity - buffer->length)
        return true;

    struct error ignored = {0};
    buffer->failed = extra > SIZE_MAX - buffer->length ||
                     !array_reserve(&buffer->data, &buffer->capacity,
                                    MAX(buffer->length + extra, 64), 1, &ignored);
    return !buffer->failed && buffer->data;
}

bool buffer_reserve(struct buffer *buffer, size_t extra, struct error *err)
{
    return make_room(buffer, extra) || fail_memory(err);
}

bool buffer_allocate_large(struct buffer *buffer, size_t capacity, struct error *err)
{
    void *data;

    if (posix_memalign(&data, HUGE_PAGE, capacity) != 0)
        return fail_memory(err);
    (void)madvise(data, capacity, MADV_HUGEPAGE);
    *buffer = (struct buffer){.data = data, .capacity = capacity};
    return true;
}

uint8_t *buffer_extend(struct buffer *buffer, size_t length)
{
    if (!make_room(buffer, length))
        return NULL;
    buffer->length += length;
    return buffer->data + buffer->length - length;
}

void buffer_put(struct buffer *buffer, const void *bytes, size_t length)
{
    uint8_t *room = buffer_extend(buffer, length);

    if (room && length)
        memcpy(room, bytes, length);
}

void buffer_put_zeros(struct buffer *buffer, size_t length)
{
    uint8_t *room = buffer_extend(buffer, length);

    if (room)
        memset(room, 0, length);
}

void buffer_put_text(struct buffer *buffer, const char *text)
{
    buffer_put(buffer, text, strlen(text));
}

void buffer_printf(struct buffer *buffer, const char *format, ...)
{
    va_list arguments;
    char *text;

    va_start(arguments, format);
    const int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    if (length < 0) {
        buffer->failed = true;
        return;
    }
    buffer_put(buffer, text, (size_t)length);
    free(text);
}

const char *buffer_text(struct buffer *buffer)
{
    if (!make_room(buffer, 1))
        return NULL;
    buffer->data[buffer->length] = 0;
    return (const char *)buffer->data;
}

void buffer_put_u8(struct buffer *buffer, uint8_t value)
{
    buffer_put(buffer, &value, 1);
}

void buffer_put_u32(struct buffer *buffer, uint32_t value)
{
    uint8_t bytes[4];

    store_u32(bytes, value);
    buffer_put(buffer, bytes, sizeof bytes);
}

void buffer_put_u64(struct buffer *buffer, uint64_t value)
{
    uint8_t bytes[8];

    store_u64(bytes, value);
    buffer_put(buffer, bytes, sizeof bytes);
}

static size_t encode_varint(uint8_t bytes[VARINT_MAX_BYTES], uint64_t value)
{
    size_t length = 0;

    for (; value >= 0x80; value >>= 7)
        bytes[length++] = (uint8_t)(value | 0x80);
    bytes[length++] = (uint8_t)value;
    return length;
}

void buffer_put_varint(struct buffer *buffer, uint64_t value)
{
    uint8_t bytes[VARINT_MAX_BYTES];

    buffer_put(buffer, bytes, encode_varint(bytes, value));
}

void buffer_put_signed(struct buffer *buffer, int64_t value)
{
    const uint64_t doubled = (uint64_t)value << 1;

    buffer_put_varint(buffer, value < 0 ? ~doubled : doubled);
}

void buffer_put_counted(struct buffer *buffer, const void *bytes, size_t length)
{
    buffer_put_varint(buffer, length);
    buffer_put(buffer, bytes, length);
}

void buffer_put_field(struct buffer *buffer, uint64_t tag, const void *bytes, size_t length)
{
    buffer_put_varint(buffer, tag);
    buffer_put_counted(buffer, bytes, length);
}

void buffer_put_varint_field(struct buffer *buffer, uint64_t tag, uint64_t value)
{
    uint8_t bytes[VARINT_MAX_BYTES];

    buffer_put_field(buffer, tag, bytes, encode_varint(bytes, value));
}
