#include "src/snapshot/bimodal.h"

#include "base/array.h"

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
static bool is_stored_finely(struct content_sink *sink, const struct chunk *large, bool *is_fine,
                             struct error *err)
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
    *is_fine = (is_stored[0] || is_stored[1]) && !is_stored[2];
    return true;
}

static bool add_small_chunks(struct content_sink *sink, struct chunk rest, struct chunk_list *out,
                             struct error *err)
{
    const size_t first = out->count;

    while (rest.length) {
        const struct chunk small = take_small(sink->chunker, &rest);
        if (!chunk_list_add(out, &small, err))
            return false;
    }
    return chunk_hasher_run(sink->hasher, CHUNK_DATA, out->items + first, out->count - first, err);
}

bool bimodal_choose(struct content_sink *sink, const struct chunk *chunks, size_t count,
                    struct chunk_list *out, struct error *err)
{
    out->count = 0;
    for (size_t i = 0; i < count; i++) {
        bool is_fine = false;

        if (sink->cut_rules.joins && large_chunk_is_joined(chunks[i].length) &&
            !is_stored_finely(sink, &chunks[i], &is_fine, err))
            return false;
        if (!(is_fine ? add_small_chunks(sink, chunks[i], out, err)
                      : chunk_list_add(out, &chunks[i], err)))
            return false;
    }
    return true;
}
