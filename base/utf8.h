#ifndef BASE_UTF8_H
#define BASE_UTF8_H

#include "base/buffer.h"

/* The length of the valid sequence at the start of `text`, or 0 if there is none. */
size_t utf8_read(const char *text, uint32_t *code_point);

bool utf8_is_valid(const char *text);
void utf8_put(struct buffer *text, uint32_t code);

#endif
