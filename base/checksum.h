#ifndef BASE_CHECKSUM_H
#define BASE_CHECKSUM_H

#include <stddef.h>
#include <stdint.h>

/* CRC-32C. Pass 0 to begin, or an earlier result to go on. */
uint32_t checksum(uint32_t so_far, const void *bytes, size_t length);

#endif
