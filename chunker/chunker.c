#include "chunker/chunker.h"

#include <stdlib.h>
#include <string.h>

#include "base/array.h"
#include "chunker/polynomial.h"
#include "chunker/rabin.h"

enum {
    MIN_AVERAGE = 2 << RABIN_MIN_MASK_BITS,
    /* Keeps the default maximum below 64 KiB, where the many-stream HMAC ends. */
    MAX_SIZE_MARGIN = 64,
};

struct chunker {
    struct rabin rabin;
    struct chunker_params params;
    struct rabin_path path;        /* empty if the content has no say in the cuts */
    rabin_search_function *search; /* the fastest, even if `path` scans */
};

const char *chunker_kind_name(enum chunker_kind kind)
{
    switch (kind) {
    case CHUNKER_RABIN:
        return "rabin";
    case CHUNKER_FIXED:
        return "fixed";
    case CHUNKER_FILE:
        return "file";
    }
    return "unknown";
}

bool chunker_kind_parse(const char *text, enum chunker_kind *out, struct error *err)
{
    for (enum chunker_kind kind = CHUNKER_RABIN; kind <= CHUNKER_FILE; kind++) {
        if (strcmp(text, chunker_kind_name(kind)) == 0) {
            *out = kind;
            return true;
        }
    }
    return fail(err, ERROR_USAGE, "unknown chunker '%s': choose rabin, fixed or file", text);
}

static bool is_power_of_two(uint64_t value)
{
    return __builtin_popcountll(value) == 1;
}

bool chunker_params_choose(enum chunker_kind kind, uint64_t average_size, uint64_t seed,
                           struct chunker_params *out, struct error *err)
{
    if (average_size < MIN_AVERAGE || average_size > CHUNK_MAX_SIZE)
        return fail(err, ERROR_USAGE, "the chunk size must be from %dK to %dM", MIN_AVERAGE >> 10,
                    CHUNK_MAX_SIZE >> 20);
    if (kind == CHUNKER_RABIN && !is_power_of_two(average_size))
        return fail(err, ERROR_USAGE,
                    "the chunk size of the rabin chunker must be a power of two, such as 4K or 8K");

    const uint32_t size = kind == CHUNKER_FILE ? CHUNK_MAX_SIZE : (uint32_t)average_size;
    *out = (struct chunker_params){kind, polynomial_draw(seed), size, size, size};
    if (kind == CHUNKER_RABIN) {
        out->min_size = size / 2;
        out->max_size = MIN(8 * size - MAX_SIZE_MARGIN, (uint32_t)CHUNK_MAX_SIZE);
    }
    return true;
}

bool chunker_params_are_valid(const struct chunker_params *params)
{
    if (params->min_size < CHUNKER_WINDOW || params->min_size > params->average_size ||
        params->average_size > params->max_size || params->max_size > CHUNK_MAX_SIZE ||
        !polynomial_is_valid(params->polynomial))
        return false;
    if (params->kind == CHUNKER_RABIN) {
        const uint32_t spacing = params->average_size - params->min_size;

        return is_power_of_two(spacing) && spacing >= 1 << RABIN_MIN_MASK_BITS;
    }
    return params->kind == CHUNKER_FIXED || params->kind == CHUNKER_FILE;
}

bool chunker_new(const struct chunker_params *params, struct chunker **out, struct error *err)
{
    if (!chunker_params_are_valid(params))
        return fail(err, ERROR_UNSUPPORTED, "the chunker's parameters are not valid");
    struct chunker *chunker = malloc(sizeof *chunker);
    if (!chunker)
        return fail_memory(err);

    chunker->params = *params;
    chunker->path = (struct rabin_path){0};
    chunker->search = rabin_search_portable;
    if (params->kind == CHUNKER_RABIN) {
        const unsigned mask_bits = (unsigned)__builtin_ctz(params->average_size - params->min_size);
        struct rabin_path paths[RABIN_MAX_PATHS];

        rabin_init(&chunker->rabin, params->polynomial, mask_bits);
        for (size_t i = rabin_list_paths(paths); i-- > 0;)
            chunker->search = paths[i].search ? paths[i].search : chunker->search;
        chunker->path = paths[0];
    }
    *out = chunker;
    return true;
}

void chunker_free(struct chunker *chunker)
{
    if (chunker)
        explicit_bzero(chunker, sizeof *chunker);
    free(chunker);
}

void chunker_scan(const struct chunker *chunker, const uint8_t *data, size_t length,
                  uint64_t *marks)
{
    if (length == 0)
        return;
    memset(marks, 0, chunker_mark_words(length) * sizeof *marks);
    if (chunker->path.scan)
        chunker->path.scan(&chunker->rabin, data, length, marks);
}

/* Marks the last byte of each chunk. */
void chunker_look_ahead(const struct chunker *chunker, const uint8_t *data, size_t length,
                        uint64_t *marks)
{
    for (size_t end = 0; chunker->path.search && end < length;) {
        end += chunker_first(chunker, data + end, length - end);
        if (end < length)
            rabin_mark(marks, end - 1);
    }
}

/* The first marked position from `position` on, or `end` if there is none before it. */
static size_t find_mark(const uint64_t *marks, size_t position, size_t end)
{
    for (; position < end; position += 64 - position % 64) {
        const uint64_t word = marks[position / 64] >> position % 64;

        if (word)
            return MIN(position + (size_t)__builtin_ctzll(word), end);
    }
    return end;
}

size_t chunker_next(const struct chunker *chunker, const uint8_t *data, const uint64_t *marks,
                    size_t start, size_t end, bool is_last)
{
    const size_t longest = MIN(end - start, (size_t)chunker->params.max_size);
    const size_t earliest = start + chunker->params.min_size - 1;
    const bool is_foreseen = start > 0 && find_mark(marks, start - 1, start) < start;
    size_t mark = start + longest;

    if (!chunker->path.search || is_foreseen)
        mark = find_mark(marks, earliest, start + longest);
    if (chunker->path.search && mark == start + longest)
        mark = chunker->path.search(&chunker->rabin, data, earliest, start + longest);
    if (mark < start + longest)
        return mark + 1 - start;
    return is_last || longest == chunker->params.max_size ? longest : 0;
}

size_t chunker_first(const struct chunker *chunker, const uint8_t *data, size_t length)
{
    const size_t longest = MIN(length, (size_t)chunker->params.max_size);

    if (chunker->params.kind != CHUNKER_RABIN)
        return longest;

    const size_t mark =
        chunker->search(&chunker->rabin, data, chunker->params.min_size - 1, longest);
    return MIN(mark + 1, longest);
}

bool chunker_meets_longer_mask(const struct chunker *chunker, const uint8_t *end, unsigned bits)
{
    const uint64_t mask = chunker->rabin.mask, longer = ((mask + 1) << bits) - 1;

    return (rabin_fingerprint(&chunker->rabin, end - CHUNKER_WINDOW) & longer & ~mask) == 0;
}
