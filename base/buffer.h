/*
 * A growing run of bytes, and the encoders of the formats. A failed allocation sticks: later
 * writes do nothing, and one buffer_ok after the last write reports it.
 */
#ifndef BASE_BUFFER_H
#define BASE_BUFFER_H

#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

/* Bytes that something else owns. */
struct span {
    const uint8_t *data;
    size_t length;
};

/* Starts zeroed. */
struct buffer {
    uint8_t *data;
    size_t length;
    size_t capacity;
    bool failed;
};

void buffer_free(struct buffer *buffer);

/* Empties the buffer and keeps its memory. */
void buffer_reset(struct buffer *buffer);

bool buffer_ok(const struct buffer *buffer, struct error *err);

/* Makes room for `extra` more bytes. */
bool buffer_reserve(struct buffer *buffer, size_t extra, struct error *err);

/* The first room of a zeroed buffer, aligned for direct writes, and in huge pages if possible. */
bool buffer_allocate_large(struct buffer *buffer, size_t capacity, struct error *err);

/* Appends `length` unset bytes and returns them, or NULL. */
uint8_t *buffer_extend(struct buffer *buffer, size_t length);

void buffer_put(struct buffer *buffer, const void *bytes, size_t length);
void buffer_put_zeros(struct buffer *buffer, size_t length);
void buffer_put_text(struct buffer *buffer, const char *text);
void buffer_printf(struct buffer *buffer, const char *format, ...) PRINTF_LIKE(2, 3);

/* The bytes as a string, with a NUL that `length` does not count. NULL after a failure. */
const char *buffer_text(struct buffer *buffer);

/* Fixed-width numbers are little-endian. Varints are LEB128, the signed ones zigzag. */
void buffer_put_u8(struct buffer *buffer, uint8_t value);
void buffer_put_u32(struct buffer *buffer, uint32_t value);
void buffer_put_u64(struct buffer *buffer, uint64_t value);
void buffer_put_varint(struct buffer *buffer, uint64_t value);
void buffer_put_signed(struct buffer *buffer, int64_t value);

/* A varint length, then the bytes. */
void buffer_put_counted(struct buffer *buffer, const void *bytes, size_t length);

/* A field is a varint tag and a counted value, so that a reader can skip tags it does not know. */
void buffer_put_field(struct buffer *buffer, uint64_t tag, const void *bytes, size_t length);
void buffer_put_varint_field(struct buffer *buffer, uint64_t tag, uint64_t value);

static inline struct span buffer_span(const struct buffer *buffer)
{
    return (struct span){buffer->data, buffer->length};
}

#endif
