#ifndef BASE_HEX_H
#define BASE_HEX_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Writes 2 * `length` lower-case digits and a NUL. */
void hex_encode(char *text, const uint8_t *bytes, size_t length);

/* False unless `text` is exactly 2 * `length` lower-case digits. */
bool hex_decode(uint8_t *bytes, size_t length, const char *text);

#endif
