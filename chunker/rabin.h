/*
 * The scans and searches for candidate cuts. A window is a candidate if its Rabin fingerprint,
 * under `mask`, equals `target`. The fingerprint rolls a byte at a time:
 *
 *     next = (fingerprint << 8 | incoming) ^ reduce[fingerprint >> 48] ^ remove[outgoing]
 */
#ifndef CHUNKER_RABIN_H
#define CHUNKER_RABIN_H

#include <stddef.h>
#include <stdint.h>

#include "chunker/polynomial.h"

enum {
    RABIN_BYTES = POLYNOMIAL_DEGREE / 8,
    RABIN_MIN_MASK_BITS = 9, /* with fewer, runs of one byte value could take every target */
    RABIN_MAX_MASK_BITS = 24,
};

/* A table that is linear over GF(2), in the form that each scan wants. */
struct rabin_table {
    uint64_t whole[256];
    /* For each byte of the result: a bit matrix, laid out as gf2p8affine reads it. */
    uint64_t matrices[RABIN_BYTES];
};

/* For dividing by the polynomial a word at a time. */
struct rabin_divisor {
    uint64_t polynomial;
    uint64_t reciprocal;  /* x^120 / polynomial, without its leading term */
    uint64_t window_rest; /* x^384 mod polynomial */
    /* The low byte of a product with a byte: the parts that its low and high nibble give. */
    uint8_t times_polynomial[2][16];
    uint8_t times_window_rest[2][16];
};

struct rabin {
    struct rabin_divisor divisor;
    struct rabin_table reduce;
    struct rabin_table remove;
    /* `remove` for rolling fingerprint ^ target, which is tested by a single AND. */
    uint64_t remove_offset[256];
    uint64_t mask;
    uint64_t target; /* the least value that no run of one byte value gives */
};

void rabin_init(struct rabin *rabin, uint64_t polynomial, unsigned mask_bits);

uint64_t rabin_fingerprint(const struct rabin *rabin, const uint8_t *window);

/* Sets the marks that chunker_scan describes, in words that start zeroed. */
typedef void rabin_scan_function(const struct rabin *rabin, const uint8_t *data, size_t length,
                                 uint64_t *marks);

/* The first candidate from `start` on, or `end` if none is before it. A window ends at `start`. */
typedef size_t rabin_search_function(const struct rabin *rabin, const uint8_t *data, size_t start,
                                     size_t end);

rabin_scan_function rabin_scan_portable;
rabin_search_function rabin_search_portable; /* slow; for a few bytes */
#ifdef __x86_64__
rabin_search_function rabin_search_clmul; /* needs CPU_CLMUL */
rabin_scan_function rabin_scan_gfni;      /* needs CPU_GFNI and CPU_AVX512 */
#endif

/* Has one of the two. A scan can run on any thread, but a search skips each chunk's minimum. */
struct rabin_path {
    const char *name;
    rabin_scan_function *scan;
    rabin_search_function *search;
};

enum {
    RABIN_MAX_PATHS = 3
};

/* Lists the paths that may run here, fastest first, and returns how many: at least one. */
size_t rabin_list_paths(struct rabin_path paths[RABIN_MAX_PATHS]);

static inline void rabin_mark(uint64_t *marks, size_t position)
{
    marks[position / 64] |= UINT64_C(1) << position % 64;
}

#endif
