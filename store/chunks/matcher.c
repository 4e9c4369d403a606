#include "store/chunks/matcher.h"

#include <stdlib.h>

#include "base/array.h"

enum {
    /* A shorter copy would cost more than the compressor makes of those bytes. */
    MIN_MATCH = 12,
    MIN_RESUMED_MATCH = 6, /* one that goes on where the last ended needs no offset */
    MIN_STRIDE = 4,
    MAX_TABLE_BITS = 16,
    /* The search lengthens its stride with each so many bytes that match nothing. */
    HASTE_SHIFT = 8,
};

struct search {
    struct span bases;
    struct span chunk;
    const uint32_t *table;
    unsigned bits;
};

struct match {
    size_t from;
    size_t length;
};

static size_t slot_of(const uint8_t *bytes, unsigned bits)
{
    return (size_t)((load_u64(bytes) * 0x9e3779b97f4a7c15U +
                     load_u64(bytes + MIN_MATCH - 8) * 0xd6e8feb86659fd93U) >>
                    (64 - bits));
}

static bool index_bases(struct matcher *matcher, struct search *search, struct error *err)
{
    const struct span bases = search->bases;
    size_t stride = MIN_STRIDE;

    while (bases.length / stride > (size_t)1 << MAX_TABLE_BITS)
        stride *= 2;
    for (search->bits = 8; (size_t)1 << search->bits < bases.length / stride;)
        search->bits++;
    if (!array_reserve(&matcher->table, &matcher->table_capacity, (size_t)1 << search->bits,
                       sizeof *matcher->table, err))
        return false;
    memset(matcher->table, 0, sizeof *matcher->table << search->bits);
    for (size_t at = 0; at + MIN_MATCH <= bases.length; at += stride)
        matcher->table[slot_of(bases.data + at, search->bits)] = (uint32_t)at;
    search->table = matcher->table;
    return true;
}

static struct match measure(const struct search *search, size_t at, size_t from)
{
    const size_t most = from < search->bases.length
                            ? MIN(search->chunk.length - at, search->bases.length - from)
                            : 0;
    size_t length = 0;

    for (; length + 8 <= most; length += 8) {
        const uint64_t difference = load_u64(search->chunk.data + at + length) ^
                                    load_u64(search->bases.data + from + length);
        if (difference)
            return (struct match){from, length + (size_t)__builtin_ctzll(difference) / 8};
    }
    while (length < most && search->chunk.data[at + length] == search->bases.data[from + length])
        length++;
    return (struct match){from, length};
}

/* Has no length if there is none. */
static struct match best_match(const struct search *search, size_t at, size_t expected)
{
    const struct match resumed = measure(search, at, expected);
    const struct match found =
        measure(search, at, search->table[slot_of(search->chunk.data + at, search->bits)]);

    if (found.length >= MIN_MATCH && found.length > resumed.length + MIN_MATCH - MIN_RESUMED_MATCH)
        return found;
    return resumed.length >= MIN_RESUMED_MATCH ? resumed : (struct match){0};
}

static void credit_bases(struct matcher *matcher, struct match match)
{
    for (size_t i = 0; match.length; i++) {
        const size_t end = matcher->base_ends[i];
        const size_t share = match.from < end ? MIN(match.length, end - match.from) : 0;
        matcher->copied[i] += share;
        match = (struct match){match.from + share, match.length - share};
    }
}

bool matcher_run(struct matcher *matcher, struct span chunk, size_t limit, struct error *err)
{
    struct search search = {.bases = buffer_span(&matcher->bases), .chunk = chunk};
    struct step_writer *out = &matcher->out;
    size_t done = 0;

    buffer_reset(&out->steps);
    out->expected = 0;
    memset(matcher->copied, 0, sizeof matcher->copied);
    if (!index_bases(matcher, &search, err))
        return false;
    for (size_t at = 0; at + MIN_MATCH <= chunk.length && out->steps.length + at - done <= limit;) {
        struct match match = best_match(&search, at, out->expected + at - done);
        if (match.length == 0) {
            /* An odd stride meets the bases' indexed places sooner or later. */
            at += 1 + 2 * MIN((at - done) >> HASTE_SHIFT, 8);
            continue;
        }
        for (;
             at > done && match.from > 0 && chunk.data[at - 1] == search.bases.data[match.from - 1];
             at--)
            match = (struct match){match.from - 1, match.length + 1};
        step_writer_put(out, (struct span){chunk.data + done, at - done}, match.from, match.length);
        credit_bases(matcher, match);
        done = at += match.length;
    }
    if (done < chunk.length && chunk.length - done <= limit)
        step_writer_put(out, (struct span){chunk.data + done, chunk.length - done}, 0, 0);
    if (!buffer_ok(&out->steps, err))
        return false;
    if (chunk.length - done > limit || out->steps.length > limit)
        buffer_reset(&out->steps);
    return true;
}

void matcher_free(struct matcher *matcher)
{
    buffer_free(&matcher->bases);
    buffer_free(&matcher->out.steps);
    free(matcher->table);
}
