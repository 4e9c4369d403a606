/*
 * Where to cut a buffer, in two steps. A scan marks the candidate cuts, each of which depends on
 * the window before it alone, so that any thread can scan any piece. Then the cuts are chosen in
 * order, by the minimum and maximum size. On some CPUs it is faster to scan nothing, and to search
 * just the bytes where a cut may fall. The cuts are the same.
 */
#ifndef CHUNKER_CHUNKER_H
#define CHUNKER_CHUNKER_H

#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

enum {
    CHUNKER_WINDOW = 48,
    CHUNK_MAX_SIZE = 8 << 20, /* the format's limit, whatever the parameters */
    CHUNKER_DEFAULT_AVERAGE = 8 << 10,
};

/* The values are stored. */
enum chunker_kind {
    CHUNKER_RABIN = 1,
    CHUNKER_FIXED = 2,
    CHUNKER_FILE = 3, /* a whole file is one chunk, up to max_size */
};

struct chunker_params {
    enum chunker_kind kind;
    uint64_t polynomial; /* irreducible, of degree 56; drawn for every kind */
    uint32_t min_size;   /* at least CHUNKER_WINDOW */
    uint32_t average_size;
    uint32_t max_size;
};

bool chunker_kind_parse(const char *text, enum chunker_kind *out, struct error *err);
const char *chunker_kind_name(enum chunker_kind kind);

/* The polynomial follows from `seed`, which should be random. ERROR_USAGE for a bad size. */
bool chunker_params_choose(enum chunker_kind kind, uint64_t average_size, uint64_t seed,
                           struct chunker_params *out, struct error *err);

/* For parameters that were read from storage. */
bool chunker_params_are_valid(const struct chunker_params *params);

/* Never changes once made, so threads can share it. */
struct chunker;

bool chunker_new(const struct chunker_params *params, struct chunker **out, struct error *err);
void chunker_free(struct chunker *chunker);

static inline size_t chunker_mark_words(size_t length)
{
    return (length + 63) / 64;
}

/*
 * Prepares chunker_mark_words(length) words for chunker_next, with a bit for each byte: bit i % 64
 * of word i / 64. The first CHUNKER_WINDOW - 1 bytes get no marks. No cut is taken that close to a
 * chunk's start, so several files can share one buffer and one scan.
 */
void chunker_scan(const struct chunker *chunker, const uint8_t *data, size_t length,
                  uint64_t *marks);

/*
 * May follow a scan of the same bytes, on the same thread. Where the scan leaves the work to a
 * search, this searches as if a chunk began at `data`. Cuts from anywhere soon fall in with those,
 * and chunker_next then only reads them off.
 */
void chunker_look_ahead(const struct chunker *chunker, const uint8_t *data, size_t length,
                        uint64_t *marks);

/*
 * The length of the chunk that starts at `start`, in scanned bytes that run up to `end`.
 * `is_last` says that the file ends there. If it does not, 0 means that more bytes are needed.
 */
size_t chunker_next(const struct chunker *chunker, const uint8_t *data, const uint64_t *marks,
                    size_t start, size_t end, bool is_last);

/* The same for the first chunk of a whole file, which need not be scanned. */
size_t chunker_first(const struct chunker *chunker, const uint8_t *data, size_t length);

/* For rabin: whether the window before `end` has zeros in so many bits above those of the mask. */
bool chunker_meets_longer_mask(const struct chunker *chunker, const uint8_t *end, unsigned bits);

#endif
