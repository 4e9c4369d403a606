#include "base/checksum.h"

#include <isa-l/crc.h>

#include "base/array.h"

uint32_t checksum(uint32_t so_far, const void *bytes, size_t length)
{
    uint32_t state = ~so_far;

    /* ISA-L takes the length as an int. */
    for (size_t done = 0; done < length; done += 1024 * MIB)
        state =
            crc32_iscsi((unsigned char *)bytes + done, (int)MIN(length - done, 1024 * MIB), state);
    return ~state;
}
