#include "chunker/rabin.h"

#ifdef __x86_64__
#include <immintrin.h>

#define SLICED_TARGET __attribute__((target("avx512f,avx512bw,gfni")))
#define SLICED_INLINE static inline __attribute__((always_inline)) SLICED_TARGET
#include "chunker/sliced_scan.h"

/* `restrict` lets the matrices stay in registers. */
SLICED_TARGET void rabin_scan_gfni(const struct rabin *restrict rabin, const uint8_t *data,
                                   size_t length, uint64_t *restrict marks)
{
    sliced_scan(rabin, data, length, marks);
}
#endif
