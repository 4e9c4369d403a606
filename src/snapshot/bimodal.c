#include "src/snapshot/bimodal.h"

#include "base/array.h"

/*
 * Each delta repeats all edits since its base, so that they cost ever more. From this share of the
 * chunk on, four more would cost what storing the small chunks afresh does.
 */
enum {
    WORN_PERCENT = 25
};

/* Takes the first small chunk off `rest`. */
static struct chunk take_small(const struct chunker *chunker, struct chunk *rest)
{
    const struct chunk small = {
        .length = (uint32_t)chunker_first(chunker, rest->data, rest->length), .data = rest->data};

    rest->data += small.length;
    rest->length -= small.length;
    return small;
}

/* Asks for the first and the third small chunk, since one edit often changes two neighbours. */
static bool look_up(struct content_sink *sink, const struct chunk *large, bool *has_large,
                    bool *has_small, struct error *err)
{
    struct chunk rest = *large, probes[2];
    bool is_stored[3];

    probes[0] = take_small(sink->chunker, &rest);
    probes[1] = take_small(sink->chunker, &rest);
    if (rest.length) /* else the second is the last */
        probes[1] = take_small(sink->chunker, &rest);
    if (!chunk_hasher_run(sink->hasher, CHUNK_DATA, probes, COUNT_OF(probes), err))
        return false;

    const struct chunk_id ids[] = {probes[0].id, probes[1].id, large->id};
    if (!store_writer_has(sink->writer, CHUNK_DATA, ids, COUNT_OF(ids), is_stored, err))
        return false;
    *has_small = is_stored[0] || is_stored[1];
    *has_large = is_stored[2];
    return true;
}

static bool add_small_chunks(struct content_sink *sink, struct chunk rest, struct chunk_list *out,
                             struct error *err)
{
    while (rest.length) {
        const struct chunk small = take_small(sink->chunker, &rest);
        if (!chunk_list_add(out, &small, err))
            return false;
    }
    return chunk_hasher_run(sink->hasher, CHUNK_DATA, out->items, out->count, err);
}

bool bimodal_choose(struct content_sink *sink, struct alignment *alignment, uint64_t offset,
                    const struct chunk *large, struct chunk_list *out, struct error *err)
{
    bool has_large, has_small;
    unsigned wear = 0;

    out->count = 0;
    if (!look_up(sink, large, &has_large, &has_small, err) ||
        (!has_large && !has_small && !alignment_wear(alignment, offset, large->length, &wear, err)))
        return false;
    return !has_large && (has_small || wear >= WORN_PERCENT)
               ? add_small_chunks(sink, *large, out, err)
               : chunk_list_add(out, large, err);
}
