#include "base/cpu.h"

#include <stdlib.h>
#include <string.h>

#if defined(__x86_64__)
#include <cpuid.h>

/* Not every compiler's __builtin_cpu_supports knows this one. */
static bool has_sha_instructions(void)
{
    unsigned eax, ebx, ecx, edx;

    return __get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx) && (ebx & bit_SHA);
}

/* The builtin reports AVX2 and AVX-512 only if the operating system saves their registers. */
static bool is_supported(enum cpu_feature feature)
{
    switch (feature) {
    case CPU_AES:
        return __builtin_cpu_supports("aes") && __builtin_cpu_supports("pclmul");
    case CPU_SHA:
        return has_sha_instructions();
    case CPU_CLMUL:
        return __builtin_cpu_supports("pclmul") && __builtin_cpu_supports("avx");
    case CPU_AVX2:
        return __builtin_cpu_supports("avx2");
    case CPU_AVX512:
        return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
               __builtin_cpu_supports("avx512cd") && __builtin_cpu_supports("avx512dq") &&
               __builtin_cpu_supports("avx512vl");
    case CPU_GFNI:
        return __builtin_cpu_supports("gfni");
    case CPU_IPSEC_MB:
        return WITH_IPSEC_MB && __builtin_cpu_supports("aes") && __builtin_cpu_supports("pclmul") &&
               __builtin_cpu_supports("sse4.2");
    default:
        return false;
    }
}
#elif defined(__aarch64__)
#include <sys/auxv.h>

static bool is_supported(enum cpu_feature feature)
{
    const unsigned long needed = HWCAP_AES | HWCAP_PMULL;

    return feature == CPU_AES && (getauxval(AT_HWCAP) & needed) == needed;
}
#else
static bool is_supported(enum cpu_feature feature)
{
    (void)feature;
    return false;
}
#endif

static bool list_holds(const char *list, const char *name)
{
    while (*list) {
        const size_t length = strcspn(list, ", ");

        if (length == strlen(name) && strncmp(list, name, length) == 0)
            return true;
        list += length + strspn(list + length, ", ");
    }
    return false;
}

bool cpu_has(enum cpu_feature feature)
{
    const char *disabled = getenv("DEDUPBAK_DISABLE");

    if (disabled &&
        (list_holds(disabled, "all") || list_holds(disabled, cpu_feature_name(feature))))
        return false;
    return is_supported(feature);
}

const char *cpu_feature_name(enum cpu_feature feature)
{
    static const char *const names[CPU_FEATURE_COUNT] = {
        [CPU_AES] = "aes",       [CPU_SHA] = "sha",   [CPU_AVX2] = "avx2",
        [CPU_AVX512] = "avx512", [CPU_GFNI] = "gfni", [CPU_IPSEC_MB] = "ipsec-mb",
        [CPU_CLMUL] = "clmul",
    };

    return names[feature];
}
