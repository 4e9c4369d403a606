/* Which fast paths may run here. */
#ifndef BASE_CPU_H
#define BASE_CPU_H

#include <stdbool.h>

enum cpu_feature {
    CPU_AES,
    CPU_SHA,   /* the SHA-1 instructions of x86-64 */
    CPU_CLMUL, /* carry-less multiplication on x86-64, with AVX */
    CPU_AVX2,
    CPU_AVX512, /* F, BW, CD, DQ and VL */
    CPU_GFNI,
    CPU_IPSEC_MB, /* the library is built in, and has what it needs of the CPU */
    CPU_FEATURE_COUNT,
};

/*
 * True if the CPU and the operating system support the feature, and the environment variable
 * DEDUPBAK_DISABLE, a comma-separated list, holds neither its name nor "all". Nothing is cached,
 * so ask while setting up and not in a loop.
 */
bool cpu_has(enum cpu_feature feature);

const char *cpu_feature_name(enum cpu_feature feature);

#endif
