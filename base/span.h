/* Making and comparing spans. */
#ifndef BASE_SPAN_H
#define BASE_SPAN_H

#include <string.h>

#include "base/buffer.h"

/* Without the NUL. */
static inline struct span span_of_text(const char *text)
{
    return (struct span){(const uint8_t *)text, strlen(text)};
}

static inline bool span_equal(struct span left, struct span right)
{
    return left.length == right.length &&
           (left.length == 0 || memcmp(left.data, right.data, left.length) == 0);
}

#endif
