/* From a stream of bytes to stored chunks and their recipe. */
#include <stdlib.h>

#include "base/array.h"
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

    *sink = (struct content_sink){.writer = writer};
    if (store_hasher_new(store, &sink->hasher, err) && chunker_new(params, &sink->chunker, err) &&
        open_listing_chunker(sink, params, err)) {
        sink->cut_rules = (struct cut_rules){
            .chunker = sink->chunker,
            .cuts_tar_edges = params->kind == CHUNKER_RABIN,
            .joins = (store_settings(store)->features & FEATURE_LARGE_CHUNKS) &&
                     large_chunks_suit(params),
        };
        return true;
    }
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
    struct recipe_builder *recipe;
    struct buffer pending; /* begins with a chunk's first byte */
    size_t carried;        /* of `pending`, what the last batch left uncut */
    struct cutter cutter;
    uint64_t *marks;
    size_t mark_capacity;
    struct chunk_list chunks;
};

static void begin_stream(struct content_writer *writer)
{
    const struct cut_rules for_listings = {.chunker = writer->sink->listing_chunker};

    buffer_reset(&writer->pending);
    writer->carried = 0;
    writer->cutter = (struct cutter){.rules = writer->kind == CHUNK_DATA ? writer->sink->cut_rules
                                                                         : for_listings};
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
    begin_stream(writer);
    if (!recipe_builder_new(sink, kind, &writer->recipe, err)) {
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
    free(writer->chunks.items);
    free(writer);
}

/* Fills `chunks`, and gives how many of the pending bytes they hold. */
static bool cut_pending(struct content_writer *writer, bool is_last, size_t *cut, struct error *err)
{
    const struct span bytes = buffer_span(&writer->pending);

    if (!array_reserve(&writer->marks, &writer->mark_capacity, chunker_mark_words(bytes.length),
                       sizeof *writer->marks, err))
        return false;
    chunker_scan(writer->cutter.rules.chunker, bytes.data, bytes.length, writer->marks);

    struct cut_range range = {bytes.data, writer->marks, 0, writer->carried, bytes.length};
    writer->chunks.count = 0;
    const bool ok = cutter_cut(&writer->cutter, &range, is_last, &writer->chunks, err);
    *cut = range.start;
    return ok;
}

static bool store_pending(struct content_writer *writer, bool is_last, struct error *err)
{
    const struct content_sink *sink = writer->sink;
    const struct chunk_list *chunks = &writer->chunks;
    size_t cut = 0;

    if (writer->pending.length == 0)
        return true;
    if (!cut_pending(writer, is_last, &cut, err) ||
        !chunk_hasher_run(sink->hasher, writer->kind, chunks->items, chunks->count, err) ||
        !recipe_builder_store(writer->recipe, chunks->items, chunks->count, err))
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
    cutter_pass_hole(&writer->cutter);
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
