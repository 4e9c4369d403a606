/* From a stream of bytes to stored chunks and their recipe. */
#include <stdlib.h>

#include "base/array.h"
#include "chunker/tar_edges.h"
#include "src/snapshot/content.h"

enum {
    BATCH_BYTES = 512 << 10
};

/* Listings are cut as files are, unless that would make an edit to one cost much. */
static bool open_listing_chunker(struct content_sink *sink, const struct chunker_params *for_files,
                                 struct error *err)
{
    struct chunker_params params;

    if (for_files->kind == CHUNKER_RABIN && for_files->average_size <= CHUNKER_DEFAULT_AVERAGE) {
        sink->listing_chunker = sink->chunker;
        return true;
    }
    return chunker_params_choose(CHUNKER_RABIN, CHUNKER_DEFAULT_AVERAGE, for_files->polynomial,
                                 &params, err) &&
           chunker_new(&params, &sink->listing_chunker, err);
}

bool content_sink_open(struct content_sink *sink, const struct store *store,
                       struct store_writer *writer, struct error *err)
{
    const struct chunker_params *params = &store_settings(store)->chunker;

    *sink =
        (struct content_sink){.writer = writer, .cuts_tar_edges = params->kind == CHUNKER_RABIN};
    if (chunk_hasher_new(store, &sink->hasher, err) && chunker_new(params, &sink->chunker, err) &&
        open_listing_chunker(sink, params, err))
        return true;
    content_sink_close(sink);
    return false;
}

void content_sink_close(struct content_sink *sink)
{
    if (sink->listing_chunker != sink->chunker)
        chunker_free(sink->listing_chunker);
    chunker_free(sink->chunker);
    chunk_hasher_free(sink->hasher);
    *sink = (struct content_sink){0};
}

struct content_writer {
    struct content_sink *sink;
    enum chunk_kind kind;
    const struct chunker *chunker;
    struct recipe_builder *recipe;
    struct buffer pending; /* begins with a chunk's first byte */
    size_t carried;        /* of `pending`, what the last batch left uncut */
    bool may_be_tar;
    struct tar_edges tar; /* has seen the stream up to `carried` */
    uint64_t *marks;
    size_t mark_capacity;
    struct chunk *chunks;
    size_t chunk_count;
    size_t chunk_capacity;
};

static void begin_stream(struct content_writer *writer)
{
    buffer_reset(&writer->pending);
    writer->carried = 0;
    writer->may_be_tar = writer->kind == CHUNK_DATA && writer->sink->cuts_tar_edges;
    writer->tar = (struct tar_edges){0};
}

bool content_writer_new(struct content_sink *sink, enum chunk_kind kind,
                        struct content_writer **out, struct error *err)
{
    struct content_writer *writer = calloc(1, sizeof *writer);

    *out = NULL;
    if (!writer)
        return fail_memory(err);
    writer->sink = sink;
    writer->kind = kind;
    writer->chunker = kind == CHUNK_DATA ? sink->chunker : sink->listing_chunker;
    begin_stream(writer);
    if (!recipe_builder_new(sink, &writer->recipe, err)) {
        content_writer_free(writer);
        return false;
    }
    *out = writer;
    return true;
}

void content_writer_free(struct content_writer *writer)
{
    if (!writer)
        return;
    recipe_builder_free(writer->recipe);
    buffer_free(&writer->pending);
    free(writer->marks);
    free(writer->chunks);
    free(writer);
}

/* Moves `start` on to `end`, or as near as the cuts are certain. */
static bool cut_up_to(struct content_writer *writer, size_t *start, size_t end, bool is_edge,
                      struct error *err)
{
    while (*start < end) {
        const size_t length = chunker_next(writer->chunker, writer->marks, *start, end, is_edge);

        if (length == 0)
            break;
        if (!array_reserve(&writer->chunks, &writer->chunk_capacity, writer->chunk_count + 1,
                           sizeof *writer->chunks, err))
            return false;
        writer->chunks[writer->chunk_count++] =
            (struct chunk){.length = (uint32_t)length, .data = writer->pending.data + *start};
        *start += length;
    }
    return true;
}

static bool cut_pending(struct content_writer *writer, bool is_last, size_t *cut, struct error *err)
{
    const struct span bytes = buffer_span(&writer->pending);

    if (!array_reserve(&writer->marks, &writer->mark_capacity, chunker_mark_words(bytes.length),
                       sizeof *writer->marks, err))
        return false;
    chunker_scan(writer->chunker, bytes.data, bytes.length, writer->marks);
    writer->chunk_count = 0;
    for (size_t seen = writer->carried; writer->may_be_tar && seen < bytes.length;) {
        bool at_edge = false;

        seen += tar_edges_advance(&writer->tar, bytes.data + seen, bytes.length - seen, &at_edge);
        if (at_edge && !cut_up_to(writer, cut, seen, true, err))
            return false;
    }
    return cut_up_to(writer, cut, bytes.length, is_last, err);
}

static bool store_pending(struct content_writer *writer, bool is_last, struct error *err)
{
    struct content_sink *sink = writer->sink;
    size_t cut = 0;

    if (writer->pending.length == 0)
        return true;
    if (!cut_pending(writer, is_last, &cut, err) ||
        !chunk_hasher_run(sink->hasher, writer->kind, writer->chunks, writer->chunk_count, err) ||
        !store_writer_add(sink->writer, writer->kind, writer->chunks, writer->chunk_count, err) ||
        !recipe_builder_add(writer->recipe, writer->chunks, writer->chunk_count, err))
        return false;
    writer->carried = writer->pending.length - cut;
    writer->pending.length = writer->carried;
    memmove(writer->pending.data, writer->pending.data + cut, writer->carried);
    return true;
}

bool content_writer_add(struct content_writer *writer, struct span bytes, struct error *err)
{
    struct cursor in = cursor_over(bytes);

    while (in.left > 0) {
        /* What is carried is scanned again, so a batch grows with it when chunks are large. */
        const size_t full = 2 * writer->carried + BATCH_BYTES;
        const struct span part = cursor_take(&in, MIN(in.left, full - writer->pending.length));

        buffer_put(&writer->pending, part.data, part.length);
        if (!buffer_ok(&writer->pending, err) ||
            (writer->pending.length == full && !store_pending(writer, false, err)))
            return false;
    }
    return true;
}

bool content_writer_add_hole(struct content_writer *writer, uint64_t length, struct error *err)
{
    if (length == 0)
        return true;
    if (!store_pending(writer, true, err))
        return false;
    writer->may_be_tar = false;
    return recipe_builder_add_hole(writer->recipe, length, err);
}

bool content_writer_finish(struct content_writer *writer, struct content *out, struct error *err)
{
    const bool ok =
        store_pending(writer, true, err) && recipe_builder_finish(writer->recipe, out, err);

    content_writer_reset(writer);
    return ok;
}

void content_writer_reset(struct content_writer *writer)
{
    recipe_builder_reset(writer->recipe);
    begin_stream(writer);
}
