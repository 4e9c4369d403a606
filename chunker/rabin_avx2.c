#include "chunker/rabin.h"

#ifdef __x86_64__
#include <immintrin.h>

#define SLICED_TARGET __attribute__((target("avx2")))
#define SLICED_INLINE static inline __attribute__((always_inline)) SLICED_TARGET
#include "chunker/sliced_avx2.h"

#include "chunker/sliced_scan.h"

SLICED_TARGET void rabin_scan_avx2(const struct rabin *rabin, const uint8_t *data, size_t length,
                                   uint64_t *marks)
{
    sliced_scan(rabin, data, length, marks);
}
#endif
