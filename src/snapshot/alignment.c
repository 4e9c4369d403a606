#include "src/snapshot/alignment.h"

#include <stdlib.h>

#include "src/snapshot/ancestry.h"
#include "src/snapshot/old_version.h"

/* A remote repository is asked for this much of the old tar headers, and as much as is new. */
#define FREE_DOWNLOAD (16 * MIB)
#define FAR_SHOT MIB

enum {
    /* A header this near to the last match is taken for the old one, without reading that. */
    NEXT_HEADER = 2 << 10,
    EDGE_MARGIN = 64,
};

/* Something that the old version may have too, and where it ends in the new one. 0 if none. */
struct landmarks {
    struct chunk_id chunk; /* the last that was stored already */
    uint64_t chunk_end;
    uint32_t member; /* the last tar header that was not */
    uint64_t member_start;
};

struct alignment {
    const struct content_sink *sink;
    enum chunk_kind kind;
    uint64_t new_bytes;

    /* Of the content at hand. */
    bool is_started;
    struct old_version old;
    struct landmarks unused;
    uint64_t anchor; /* the last offset that is known to match, and what it was before */
    uint64_t old_anchor;
    uint64_t new_member; /* where a member began that the old version lacks, or 0 */

    /* Of the call at hand. */
    const struct chunk *chunks;
    size_t passed;
    uint64_t offset; /* of the chunk after those */
};

bool alignment_new(const struct content_sink *sink, enum chunk_kind kind, struct alignment **out,
                   struct error *err)
{
    *out = malloc(sizeof **out);
    if (!*out)
        return fail_memory(err);
    **out = (struct alignment){.sink = sink, .kind = kind};
    return true;
}

void alignment_free(struct alignment *alignment)
{
    if (alignment)
        free(alignment->old.pieces);
    free(alignment);
}

void alignment_reset(struct alignment *alignment)
{
    const struct alignment before = *alignment;

    *alignment =
        (struct alignment){.sink = before.sink,
                           .kind = before.kind,
                           .new_bytes = before.new_bytes,
                           .old = {.pieces = before.old.pieces, .capacity = before.old.capacity}};
}

static bool start(struct alignment *alignment, struct error *err)
{
    const struct content_sink *sink = alignment->sink;

    if (alignment->is_started)
        return true;
    alignment->is_started = true;
    alignment->old.reader = ancestry_reader(sink->ancestry);
    return ancestry_find(sink->ancestry, sink->path, alignment->kind, &alignment->old.content, err);
}

static uint64_t old_offset_of(const struct alignment *alignment, uint64_t offset)
{
    const uint64_t shifted = alignment->old_anchor + offset;

    return shifted - MIN(shifted, alignment->anchor);
}

static bool use_chunk(struct alignment *alignment, struct error *err)
{
    const uint64_t end = alignment->unused.chunk_end;
    uint64_t old_end = 0;

    alignment->unused.chunk_end = 0;
    if (end && !old_version_find_chunk(&alignment->old, &alignment->unused.chunk,
                                       old_offset_of(alignment, end), &old_end, err))
        return false;
    if (old_end) {
        alignment->anchor = end;
        alignment->old_anchor = old_end;
        alignment->new_member = 0;
    }
    return true;
}

static bool may_read_headers(const struct alignment *alignment)
{
    const struct store_reader *reader = alignment->old.reader;

    return store_local_directory(store_reader_store(reader)) ||
           store_reader_bytes_read(reader) < FREE_DOWNLOAD + alignment->new_bytes;
}

static bool use_member(struct alignment *alignment, struct error *err)
{
    const uint64_t start = alignment->unused.member_start;
    uint64_t old_start;

    alignment->unused.member_start = 0;
    if (start <= alignment->anchor + NEXT_HEADER || !may_read_headers(alignment))
        return true;
    if (!old_version_find_member(&alignment->old, alignment->unused.member, alignment->old_anchor,
                                 &old_start, err))
        return false;
    alignment->new_member = old_start ? 0 : start;
    if (old_start) {
        alignment->anchor = start;
        alignment->old_anchor = old_start;
    }
    return true;
}

static void add_predecessor(struct predecessors *out, const struct chunk_id *id)
{
    if (out->count < MAX_PREDECESSORS)
        out->ids[out->count++] = *id;
}

/*
 * Past the end, it gives the last piece: that is what an appended file has outgrown. A small chunk
 * gets no large predecessor, all of which would be read for each restore of it.
 */
static bool add_overlapping(struct alignment *alignment, uint64_t offset, uint64_t length,
                            struct predecessors *out, struct error *err)
{
    struct old_version *old = &alignment->old;
    const bool is_small = alignment->sink->cut_rules.joins && !large_chunk_is_joined(length);
    const uint64_t margin = MIN(EDGE_MARGIN, length / 4);
    size_t index;

    if (offset >= old->content.size + length)
        return true;
    if (!old_version_view(old, MIN(offset + margin, old->content.size - 1), &index, err))
        return false;
    for (; index < old->count && old->pieces[index].piece.offset < offset + length - margin;
         index++)
        if (!is_small || !large_chunk_is_joined((size_t)old->pieces[index].piece.length))
            add_predecessor(out, &old->pieces[index].piece.id);
    return true;
}

static bool add_chunk_predecessors(struct alignment *alignment, uint64_t offset, uint64_t length,
                                   struct predecessors *out, struct error *err)
{
    if (!use_chunk(alignment, err) || !use_member(alignment, err))
        return false;

    const uint64_t old_offset = old_offset_of(alignment, offset);
    out->is_far_shot = offset > alignment->anchor + FAR_SHOT;
    return alignment->new_member || add_overlapping(alignment, old_offset, length, out, err);
}

/* What cannot be read of the old version is not asked for again. */
static bool give_up(struct alignment *alignment, const struct error *cause, struct error *err)
{
    alignment->old.content = (struct content){0};
    return ancestry_forgives(cause, err);
}

/* The chunks up to `index` were stored already. */
static void pass_over(struct alignment *alignment, size_t index)
{
    if (alignment->passed == index)
        return;
    while (alignment->passed < index)
        alignment->offset += alignment->chunks[alignment->passed++].length;
    alignment->unused.chunk = alignment->chunks[index - 1].id;
    alignment->unused.chunk_end = alignment->offset;
}

static bool find_for_chunk(void *context, size_t index, struct predecessors *out, struct error *err)
{
    struct alignment *alignment = context;
    const struct chunk *chunk = &alignment->chunks[index];
    struct error cause;

    pass_over(alignment, index);
    alignment->passed++;
    alignment->offset += chunk->length;
    alignment->new_bytes += chunk->length;
    if (!start(alignment, err))
        return false;
    if (alignment->old.content.size == 0)
        return true;

    /* A header is too short to gain from a delta. */
    const uint32_t member =
        alignment->kind == CHUNK_DATA
            ? member_key_of((struct span){chunk->data, chunk->length}, alignment->offset)
            : 0;
    if (member) {
        alignment->unused.member = member;
        alignment->unused.member_start = alignment->offset;
        return true;
    }
    error_clear(&cause);
    return add_chunk_predecessors(alignment, alignment->offset - chunk->length, chunk->length, out,
                                  &cause) ||
           give_up(alignment, &cause, err);
}

bool alignment_store_chunks(struct alignment *alignment, uint64_t offset,
                            const struct chunk *chunks, size_t count, struct error *err)
{
    const struct predecessor_finder finder = {find_for_chunk, alignment};
    const struct content_sink *sink = alignment->sink;

    alignment->chunks = chunks;
    alignment->passed = 0;
    alignment->offset = offset;
    if (!store_writer_add_changed(sink->writer, alignment->kind, chunks, count,
                                  sink->ancestry ? &finder : NULL, err))
        return false;
    pass_over(alignment, count);
    return true;
}

bool alignment_wear(struct alignment *alignment, uint64_t offset, uint64_t length,
                    unsigned *percent, struct error *err)
{
    struct predecessors found = {0};
    struct error cause;

    *percent = 0;
    if (!alignment->sink->ancestry)
        return true;
    if (!start(alignment, err))
        return false;
    error_clear(&cause);
    if (alignment->old.content.size &&
        !add_chunk_predecessors(alignment, offset, length, &found, &cause))
        return give_up(alignment, &cause, err);
    for (size_t i = 0; i < found.count; i++) {
        struct chunk_place place;
        if (!store_locate(store_reader_store(alignment->old.reader), alignment->kind, &found.ids[i],
                          &place, &cause))
            return ancestry_forgives(&cause, err);
        if (large_chunk_is_joined(place.length))
            *percent = MAX(*percent, (unsigned)(UINT64_C(100) * place.delta_size / place.length));
    }
    return true;
}

struct node_search {
    struct alignment *alignment;
    uint8_t height;
    uint64_t offset;
    uint64_t size;
    struct predecessors *out;
};

static bool visit_node(void *context, const struct content *node, bool *skip, struct error *err)
{
    const struct node_search *search = context;

    (void)err;
    *skip = node->height <= search->height;
    if (node->height == search->height)
        add_predecessor(search->out, &node->id);
    return true;
}

static bool find_for_node(void *context, size_t index, struct predecessors *out, struct error *err)
{
    struct node_search *search = context;
    struct alignment *alignment = search->alignment;
    const struct content *old = &alignment->old.content;
    const struct recipe_visitor visitor = {.node = visit_node, .context = search};
    const uint64_t margin = search->size / 32;
    struct error cause;

    (void)index;
    search->out = out;
    error_clear(&cause);
    if (!start(alignment, err))
        return false;
    return old->height < search->height ||
           (use_chunk(alignment, &cause) &&
            recipe_walk(alignment->old.reader, old,
                        old_offset_of(alignment, search->offset + margin),
                        search->size - 2 * margin, &visitor, &cause)) ||
           give_up(alignment, &cause, err);
}

bool alignment_store_node(struct alignment *alignment, const struct chunk *node, uint8_t height,
                          uint64_t offset, uint64_t size, struct error *err)
{
    struct node_search search = {alignment, height, offset, size, NULL};
    const struct predecessor_finder finder = {find_for_node, &search};
    const struct content_sink *sink = alignment->sink;

    return store_writer_add_changed(sink->writer, CHUNK_META, node, 1,
                                    sink->ancestry ? &finder : NULL, err);
}
