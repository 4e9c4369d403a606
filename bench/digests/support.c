#include "bench/digests/support.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "base/array.h"

struct error bench_error;

void give_up(const char *call)
{
    (void)fprintf(stderr, "digest-bench: %s failed: %s\n", call, bench_error.message);
    exit(1);
}

void report(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    const bool ok = vprintf(format, arguments) > 0;
    va_end(arguments);
    MUST(ok && putchar('\n') != EOF && fflush(stdout) == 0);
}

static double seconds_of(clockid_t clock)
{
    struct timespec now;

    MUST(clock_gettime(clock, &now) == 0);
    return (double)now.tv_sec + (double)now.tv_nsec * 1e-9;
}

double cpu_seconds(void)
{
    return seconds_of(CLOCK_PROCESS_CPUTIME_ID);
}

double wall_seconds(void)
{
    return seconds_of(CLOCK_MONOTONIC);
}

static size_t make_keys(uint64_t *keys, uint64_t first, uint64_t end)
{
    const size_t count = MIN(end - first, KEYS_A_PART - first % KEYS_A_PART);

    for (size_t i = 0; i < count; i++)
        keys[i] = key_number(first + i);
    return count;
}

struct timing apply(struct digest *digest, enum operation operation, uint64_t first, uint64_t count)
{
    uint64_t keys[KEYS_A_PART];
    bool maybe[KEYS_A_PART];
    struct timing timing = {0};

    for (const uint64_t end = first + count; first < end;) {
        const size_t step = make_keys(keys, first, end);
        const uint32_t part = (uint32_t)(first / KEYS_A_PART);
        const double start = cpu_seconds();
        if (operation == INSERT)
            MUST(digest_insert(digest, keys, step, part, &bench_error));
        if (operation == REMOVE)
            MUST(digest_remove(digest, keys, step, part, &bench_error));
        for (size_t i = 0; operation == QUERY && i < step; i += KEYS_A_QUERY)
            MUST(digest_query(digest, keys + i, MIN(KEYS_A_QUERY, step - i), maybe + i,
                              &bench_error));
        timing.seconds += cpu_seconds() - start;
        for (size_t i = 0; operation == QUERY && i < step; i++)
            timing.maybes += maybe[i];
        first += step;
    }
    return timing;
}

static bool replay(void *context, struct digest_parts parts, digest_sink *sink, void *sink_context,
                   struct error *err)
{
    const uint64_t end = MIN(*(uint64_t *)context, ((uint64_t)parts.last + 1) * KEYS_A_PART);
    uint64_t keys[KEYS_A_PART];

    for (uint64_t first = (uint64_t)parts.first * KEYS_A_PART; first < end; first += KEYS_A_PART)
        if (!sink(sink_context, keys, make_keys(keys, first, end), err))
            return false;
    return true;
}

struct digest_source source_of(uint64_t *count)
{
    return (struct digest_source){replay, count};
}
