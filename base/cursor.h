/*
 * Bounded decoding of what base/buffer.h encodes. A read past the end or out of range sets
 * `failed` and gives zeros from then on, so a parser checks once, before it uses the values.
 */
#ifndef BASE_CURSOR_H
#define BASE_CURSOR_H

#include "base/buffer.h"

struct cursor {
    const uint8_t *next;
    size_t left;
    bool failed;
};

static inline struct cursor cursor_over(struct span bytes)
{
    return (struct cursor){bytes.data, bytes.length, false};
}

/* Whether every byte was read, and nothing failed. */
bool cursor_finished(const struct cursor *cursor);

void cursor_fail(struct cursor *cursor);

/* The spans point into the cursor's bytes, and are empty after a failure. */
struct span cursor_take(struct cursor *cursor, size_t length);
struct span cursor_counted(struct cursor *cursor, size_t max_length);

void cursor_copy(struct cursor *cursor, void *out, size_t length);
uint8_t cursor_u8(struct cursor *cursor);
uint32_t cursor_u32(struct cursor *cursor);
uint64_t cursor_u64(struct cursor *cursor);
uint64_t cursor_varint(struct cursor *cursor, uint64_t max);
int64_t cursor_signed(struct cursor *cursor);

/* Reads the next field. False at the end and on failure. */
bool cursor_field(struct cursor *cursor, uint64_t *tag, struct cursor *value);

#endif
