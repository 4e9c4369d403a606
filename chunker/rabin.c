#include "chunker/rabin.h"

#include <string.h>

#include "base/cpu.h"
#include "chunker/chunker.h"

enum {
    LANES = 4
};

/* Fills the table from the images of the index's eight bits. */
static void table_init(struct rabin_table *table, const uint64_t images[8])
{
    memset(table, 0, sizeof *table);
    for (unsigned index = 1; index < 256; index++)
        table->whole[index] = table->whole[index & (index - 1)] ^ images[__builtin_ctz(index)];
    for (unsigned byte = 0; byte < RABIN_BYTES; byte++) {
        for (unsigned row = 0; row < 8; row++) {
            for (unsigned column = 0; column < 8; column++) {
                const uint64_t bit = images[column] >> (8 * byte + row) & 1;

                table->matrices[byte] |= bit << (8 * (7 - row) + column);
            }
        }
    }
}

static void nibble_products_init(uint8_t products[2][16], uint64_t factor)
{
    products[0][0] = products[1][0] = 0;
    for (unsigned nibble = 1; nibble < 16; nibble++) {
        products[0][nibble] =
            products[0][nibble & (nibble - 1)] ^ (uint8_t)(factor << __builtin_ctz(nibble));
        products[1][nibble] = (uint8_t)(products[0][nibble] << 4);
    }
}

static void divisor_init(struct rabin_divisor *divisor, uint64_t polynomial)
{
    uint64_t rest = polynomial_shift(1, POLYNOMIAL_DEGREE, polynomial);

    divisor->polynomial = polynomial;
    divisor->window_rest = polynomial_shift(1, 8 * CHUNKER_WINDOW, polynomial);
    divisor->reciprocal = 0;
    for (unsigned bit = 0; bit < 64; bit++) {
        divisor->reciprocal = divisor->reciprocal << 1 | rest >> (POLYNOMIAL_DEGREE - 1);
        rest = polynomial_shift(rest, 1, polynomial);
    }
    nibble_products_init(divisor->times_polynomial, polynomial);
    nibble_products_init(divisor->times_window_rest, divisor->window_rest);
}

static inline uint64_t append(const struct rabin *rabin, uint64_t fingerprint, uint64_t incoming)
{
    return fingerprint << 8 ^ incoming ^
           rabin->reduce.whole[fingerprint >> (POLYNOMIAL_DEGREE - 8)];
}

uint64_t rabin_fingerprint(const struct rabin *rabin, const uint8_t *window)
{
    uint64_t fingerprint = 0;

    for (size_t i = 0; i < CHUNKER_WINDOW; i++)
        fingerprint = append(rabin, fingerprint, window[i]);
    return fingerprint;
}

static uint64_t choose_target(const struct rabin *rabin)
{
    bool taken[256] = {false};
    uint64_t target = 0;

    for (unsigned value = 0; value < 256; value++) {
        uint64_t fingerprint = 0;

        for (unsigned i = 0; i < CHUNKER_WINDOW; i++)
            fingerprint = append(rabin, fingerprint, value);
        if ((fingerprint & rabin->mask) < 256)
            taken[fingerprint & rabin->mask] = true;
    }
    while (target < 256 && taken[target])
        target++;
    return target;
}

void rabin_init(struct rabin *rabin, uint64_t polynomial, unsigned mask_bits)
{
    uint64_t reduced[8], removed[8];

    for (unsigned bit = 0; bit < 8; bit++) {
        const uint64_t overflow = UINT64_C(1) << (POLYNOMIAL_DEGREE + bit);

        reduced[bit] = overflow ^ polynomial_shift(1, POLYNOMIAL_DEGREE + bit, polynomial);
        removed[bit] = polynomial_shift(1, 8 * CHUNKER_WINDOW + bit, polynomial);
    }
    divisor_init(&rabin->divisor, polynomial);
    table_init(&rabin->reduce, reduced);
    table_init(&rabin->remove, removed);
    rabin->mask = (UINT64_C(1) << mask_bits) - 1;
    rabin->target = choose_target(rabin);
    for (size_t i = 0; i < 256; i++)
        rabin->remove_offset[i] = rabin->remove.whole[i] ^ rabin->target << 8 ^ rabin->target;
}

/*
 * Splits the bytes after the first window into `lanes` stripes, and rolls through them side by
 * side, since one lane alone would wait for each table look-up. Returns how far it got.
 */
static inline __attribute__((always_inline)) size_t scan_stripes(const struct rabin *rabin,
                                                                 const uint8_t *data, size_t start,
                                                                 size_t end, size_t lanes,
                                                                 uint64_t *marks)
{
    const size_t stride = (end - start) / lanes;
    const uint64_t mask = rabin->mask;
    uint64_t states[LANES] = {0};

    for (size_t at = start - CHUNKER_WINDOW; at < start; at++) {
#pragma GCC unroll 4
        for (size_t lane = 0; lane < lanes; lane++)
            states[lane] = append(rabin, states[lane], data[at + lane * stride]);
    }
    for (size_t lane = 0; lane < lanes; lane++)
        states[lane] ^= rabin->target;
    if (!(states[0] & mask))
        rabin_mark(marks, start - 1);
    for (const uint8_t *at = data + start; at < data + start + stride; at++) {
#pragma GCC unroll 4
        for (size_t lane = 0; lane < lanes; lane++) {
            const uint8_t *incoming = at + lane * stride;
            const uint64_t removal = rabin->remove_offset[incoming[-CHUNKER_WINDOW]];

            states[lane] = append(rabin, states[lane], *incoming ^ removal);
            if (__builtin_expect(!(states[lane] & mask), 0))
                rabin_mark(marks, (size_t)(incoming - data));
        }
    }
    return start + lanes * stride;
}

void rabin_scan_portable(const struct rabin *rabin, const uint8_t *data, size_t length,
                         uint64_t *marks)
{
    if (length < CHUNKER_WINDOW)
        return;
    const size_t done = scan_stripes(rabin, data, CHUNKER_WINDOW, length, LANES, marks);
    if (done < length)
        scan_stripes(rabin, data, done, length, 1, marks);
}

size_t rabin_search_portable(const struct rabin *rabin, const uint8_t *data, size_t start,
                             size_t end)
{
    if (start >= end)
        return end;

    uint64_t fingerprint = rabin_fingerprint(rabin, data + start + 1 - CHUNKER_WINDOW);
    while ((fingerprint & rabin->mask) != rabin->target && ++start < end)
        fingerprint = append(rabin, fingerprint,
                             data[start] ^ rabin->remove.whole[data[start - CHUNKER_WINDOW]]);
    return start;
}

size_t rabin_list_paths(struct rabin_path paths[RABIN_MAX_PATHS])
{
    size_t count = 0;

#ifdef __x86_64__
    if (cpu_has(CPU_GFNI) && cpu_has(CPU_AVX512))
        paths[count++] = (struct rabin_path){cpu_feature_name(CPU_GFNI), rabin_scan_gfni, NULL};
    if (cpu_has(CPU_CLMUL))
        paths[count++] = (struct rabin_path){cpu_feature_name(CPU_CLMUL), NULL, rabin_search_clmul};
#endif
    paths[count++] = (struct rabin_path){"portable", rabin_scan_portable, NULL};
    return count;
}
