#include "src/copy/rebuilder.h"

#include <stdlib.h>

#include "src/reading/readahead.h"
#include "src/snapshot/ancestry.h"
#include "src/snapshot/tree.h"

struct queued_step {
    enum rebuild_step step;
    struct owned_entry owned;
};

struct open_listing {
    struct tree_writer *writer;
    size_t path_length;
};

struct rebuilder {
    struct transfer *transfer;
    struct readahead *readahead;
    struct content_sink sink;
    struct content_writer *file;
    struct open_listing *listings; /* outermost first */
    size_t depth;
    size_t capacity;
    struct buffer path; /* of the entry at hand */
    struct content root_listing;
};

static void free_step(void *context, void *owner)
{
    struct queued_step *queued = owner;

    (void)context;
    owned_entry_free(&queued->owned);
    free(queued);
}

/* Tells the sink the path of a name in the innermost directory, or for "" that of the directory. */
static bool turn_to(struct rebuilder *rebuilder, const char *name, struct error *err)
{
    struct buffer *path = &rebuilder->path;

    path->length = rebuilder->depth ? rebuilder->listings[rebuilder->depth - 1].path_length : 0;
    buffer_put_text(path, path->length && *name ? "/" : "");
    buffer_put_text(path, name);
    rebuilder->sink.path = buffer_span(path);
    return buffer_ok(path, err);
}

static bool add_entry(struct rebuilder *rebuilder, const struct entry *entry, struct error *err)
{
    return tree_writer_add(rebuilder->listings[rebuilder->depth - 1].writer, entry, err);
}

static bool enter(struct rebuilder *rebuilder, struct error *err)
{
    if (!array_reserve(&rebuilder->listings, &rebuilder->capacity, rebuilder->depth + 1,
                       sizeof *rebuilder->listings, err) ||
        !tree_writer_new(&rebuilder->sink, &rebuilder->listings[rebuilder->depth].writer, err))
        return false;
    rebuilder->listings[rebuilder->depth++].path_length = rebuilder->path.length;
    return true;
}

static bool leave(struct rebuilder *rebuilder, struct entry *directory, struct error *err)
{
    struct tree_writer *writer = rebuilder->listings[--rebuilder->depth].writer;
    const bool ok = tree_writer_finish(writer, directory, err);

    tree_writer_free(writer);
    if (rebuilder->depth == 0)
        rebuilder->root_listing = directory->content;
    return ok && (rebuilder->depth == 0 || add_entry(rebuilder, directory, err));
}

static bool add_to_file(struct rebuilder *rebuilder, const struct segment *segment,
                        struct entry *file, struct error *err)
{
    if (segment->kind == SEGMENT_LOST)
        return fail(err, ERROR_DAMAGED, "the data of '%s' is damaged or missing", file->name);
    const bool ok =
        segment->kind == SEGMENT_HOLE
            ? content_writer_add_hole(rebuilder->file, segment->length, err)
            : content_writer_add(rebuilder->file,
                                 (struct span){segment->data, (size_t)segment->length}, err);
    return ok && transfer_advance(rebuilder->transfer, segment->length, err) &&
           (!segment->is_last || (content_writer_finish(rebuilder->file, &file->content, err) &&
                                  add_entry(rebuilder, file, err)));
}

static bool take_segment(struct rebuilder *rebuilder, const struct segment *segment,
                         struct error *err)
{
    struct queued_step *queued = segment->owner;

    if (!turn_to(rebuilder, queued->step == REBUILD_LEAVE ? "" : queued->owned.entry.name, err))
        return false;
    switch (queued->step) {
    case REBUILD_FILE:
        return add_to_file(rebuilder, segment, &queued->owned.entry, err);
    case REBUILD_ENTER:
        return enter(rebuilder, err);
    case REBUILD_LEAVE:
        return leave(rebuilder, &queued->owned.entry, err);
    default:
        return add_entry(rebuilder, &queued->owned.entry, err);
    }
}

static bool take_window(void *context, struct window *window, struct error *err)
{
    struct rebuilder *rebuilder = context;
    bool ok = true;

    for (size_t i = 0; i < window->segment_count; i++) {
        ok = ok && take_segment(rebuilder, &window->segments[i], err);
        if (window->segments[i].is_last)
            free_step(rebuilder, window->segments[i].owner);
    }
    readahead_release(rebuilder->readahead, window);
    return ok;
}

bool rebuilder_new(struct transfer *transfer, const struct content *older_root,
                   struct rebuilder **out, struct error *err)
{
    struct rebuilder *rebuilder = calloc(1, sizeof *rebuilder);
    const struct readahead_consumer consumer = {
        .deliver = take_window, .drop = free_step, .windows_held = 1, .context = rebuilder};

    if (!rebuilder)
        return fail_memory(err);
    rebuilder->transfer = transfer;
    if (!content_sink_open(&rebuilder->sink, transfer->target, transfer->writer, err) ||
        !ancestry_of_root(transfer->target, older_root, &rebuilder->sink.ancestry, err) ||
        !content_writer_new(&rebuilder->sink, CHUNK_DATA, &rebuilder->file, err) ||
        !readahead_new(transfer->source_reader, &consumer, &rebuilder->readahead, err)) {
        rebuilder_free(rebuilder);
        return false;
    }
    *out = rebuilder;
    return true;
}

void rebuilder_free(struct rebuilder *rebuilder)
{
    if (!rebuilder)
        return;
    readahead_free(rebuilder->readahead);
    while (rebuilder->depth > 0)
        tree_writer_free(rebuilder->listings[--rebuilder->depth].writer);
    free(rebuilder->listings);
    content_writer_free(rebuilder->file);
    buffer_free(&rebuilder->path);
    ancestry_free(rebuilder->sink.ancestry);
    content_sink_close(&rebuilder->sink);
    free(rebuilder);
}

bool rebuilder_add(struct rebuilder *rebuilder, enum rebuild_step step, const struct entry *entry,
                   struct error *err)
{
    struct queued_step *queued = calloc(1, sizeof *queued);

    if (!queued)
        return fail_memory(err);
    queued->step = step;
    if (!entry_copy(entry, &queued->owned, err)) {
        free_step(rebuilder, queued);
        return false;
    }
    return readahead_add(rebuilder->readahead, queued,
                         sizeof *queued + queued->owned.storage.capacity,
                         step == REBUILD_FILE ? entry->content : (struct content){0}, err);
}

bool rebuilder_finish(struct rebuilder *rebuilder, struct content *root_listing, struct error *err)
{
    const bool ok = readahead_finish(rebuilder->readahead, err);

    *root_listing = rebuilder->root_listing;
    return ok;
}
