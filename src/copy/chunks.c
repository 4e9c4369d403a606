#include <stdlib.h>

#include "src/copy/transfer.h"
#include "src/reading/readahead.h"
#include "src/snapshot/tree.h"

enum {
    /* Each ID has one slot, which the latest takes. Forgetting costs a second walk, no more. */
    WHOLE_SLOTS = 1 << 19
};

struct mover {
    struct transfer *transfer;
    struct readahead *readahead;
};

/* Whether a directory or a part of a file was met before. Notes that it now has been. */
static bool was_met(struct transfer *transfer, const struct chunk_id *id)
{
    struct chunk_id *slot = &transfer->whole[chunk_id_key(id) % WHOLE_SLOTS];
    const bool is_there = chunk_id_equal(slot, id);

    *slot = *id;
    return is_there;
}

struct moved_chunk {
    struct store *source;
    enum chunk_kind kind;
    const struct chunk_id *id;
};

/* What is a delta in the source can be one in the target, if that has the same bases. */
static bool find_bases(void *context, size_t index, struct predecessors *out, struct error *err)
{
    const struct moved_chunk *moved = context;
    struct chunk_request bases[DELTA_MAX_BASES];
    struct chunk_place place;

    (void)index;
    if (!store_locate(moved->source, moved->kind, moved->id, &place, err) ||
        (place.delta_size &&
         !store_locate_bases(moved->source, moved->kind, &place, bases, &out->count, err)))
        return false;
    for (size_t i = 0; i < out->count; i++)
        out->ids[i] = bases[i].id;
    return true;
}

static bool store_chunk(const struct mover *mover, enum chunk_kind kind, const struct chunk_id *id,
                        struct span bytes, struct error *err)
{
    const struct chunk chunk = {.id = *id, .length = (uint32_t)bytes.length, .data = bytes.data};
    struct moved_chunk moved = {mover->transfer->source, kind, id};
    const struct predecessor_finder finder = {find_bases, &moved};

    return store_writer_add_changed(mover->transfer->writer, kind, &chunk, 1, &finder, err);
}

static bool move_meta(const struct mover *mover, const struct chunk_id *id, struct error *err)
{
    struct transfer *transfer = mover->transfer;
    struct span bytes;
    bool is_stored;

    return store_writer_has(transfer->writer, CHUNK_META, id, 1, &is_stored, err) &&
           (is_stored || (store_reader_get(transfer->source_reader, CHUNK_META, id, &bytes, err) &&
                          store_chunk(mover, CHUNK_META, id, bytes, err)));
}

static bool move_listing_piece(void *context, const struct piece *piece, struct error *err)
{
    return piece->is_hole || move_meta(context, &piece->id, err);
}

static bool move_listing_node(void *context, const struct content *node, bool *skip,
                              struct error *err)
{
    *skip = false;
    return move_meta(context, &node->id, err);
}

/* That the target has a node says nothing of what lies below it: a copy may have been cut off. */
static bool move_file_node(void *context, const struct content *node, bool *skip, struct error *err)
{
    struct transfer *transfer = ((struct mover *)context)->transfer;

    *skip = was_met(transfer, &node->id);
    return *skip ? transfer_advance(transfer, node->size, err) : move_meta(context, &node->id, err);
}

/* Each missing chunk is read as a content of its own, whose owner is its ID. */
static bool request_file_piece(void *context, const struct piece *piece, struct error *err)
{
    struct mover *mover = context;
    bool is_stored = true;

    if (!piece->is_hole &&
        !store_writer_has(mover->transfer->writer, CHUNK_DATA, &piece->id, 1, &is_stored, err))
        return false;
    if (is_stored)
        return transfer_advance(mover->transfer, piece->length, err);
    struct chunk_id *id = malloc(sizeof *id);
    if (!id)
        return fail_memory(err);
    *id = piece->id;
    return readahead_add(mover->readahead, id, sizeof *id,
                         (struct content){.size = piece->length, .id = piece->id}, err);
}

static bool store_segment(const struct mover *mover, const struct segment *segment,
                          struct error *err)
{
    const struct span bytes = {segment->data, (size_t)segment->length};

    if (segment->kind != SEGMENT_BYTES)
        return fail(err, ERROR_DAMAGED, "some of its data is damaged or missing");
    return store_chunk(mover, CHUNK_DATA, segment->owner, bytes, err) &&
           transfer_advance(mover->transfer, segment->length, err);
}

static bool store_window(void *context, struct window *window, struct error *err)
{
    struct mover *mover = context;
    bool ok = true;

    for (size_t i = 0; i < window->segment_count; i++) {
        ok = ok && store_segment(mover, &window->segments[i], err);
        if (window->segments[i].is_last)
            free(window->segments[i].owner);
    }
    readahead_release(mover->readahead, window);
    return ok;
}

static void drop_id(void *context, void *owner)
{
    (void)context;
    free(owner);
}

static bool move_entry(void *context, const char *path, const struct entry *entry, bool *skip,
                       struct error *err)
{
    struct mover *mover = context;
    const struct recipe_visitor of_file = {request_file_piece, move_file_node, mover};
    const struct recipe_visitor of_listing = {move_listing_piece, move_listing_node, mover};
    const bool is_directory = entry->type == ENTRY_DIRECTORY;

    (void)path;
    if (!is_directory && entry->type != ENTRY_FILE)
        return true;
    *skip = is_directory && was_met(mover->transfer, &entry->content.id);
    if (*skip)
        return transfer_advance(mover->transfer, entry->total_bytes, err);
    return recipe_walk(mover->transfer->source_reader, &entry->content, 0, UINT64_MAX,
                       is_directory ? &of_listing : &of_file, err);
}

bool transfer_chunks(struct transfer *transfer, const struct entry *root, struct error *err)
{
    struct mover mover = {.transfer = transfer};
    const struct readahead_consumer consumer = {
        .deliver = store_window, .drop = drop_id, .windows_held = 1, .context = &mover};
    const struct tree_visitor visitor = {.enter = move_entry, .context = &mover};

    if (!transfer->whole && !(transfer->whole = calloc(WHOLE_SLOTS, sizeof *transfer->whole)))
        return fail_memory(err);
    const bool ok = readahead_new(transfer->source_reader, &consumer, &mover.readahead, err) &&
                    tree_walk(transfer->source_reader, root, "", &visitor, err) &&
                    readahead_finish(mover.readahead, err);
    readahead_free(mover.readahead);
    /* What was met need not have arrived. */
    if (!ok) {
        free(transfer->whole);
        transfer->whole = NULL;
    }
    return ok;
}
