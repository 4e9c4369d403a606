#include "src/reading/stream.h"

#include <inttypes.h>
#include <stdlib.h>

#include "src/reading/readahead.h"

#define ZEROS_SIZE MIB

struct stream {
    struct stream_receiver receiver;
    const struct observer *observer;
    struct readahead *readahead;
    uint8_t *zeros;
};

struct queued_entry {
    struct owned_entry owned;
    char path[];
};

static void drop_entry(void *context, void *owner)
{
    struct queued_entry *queued = owner;

    (void)context;
    owned_entry_free(&queued->owned);
    free(queued);
}

static bool send_zeros(struct stream *stream, uint64_t length, struct error *err)
{
    if (!stream->zeros)
        stream->zeros = calloc(1, ZEROS_SIZE);
    if (!stream->zeros)
        return fail_memory(err);
    while (length) {
        const struct span zeros = {stream->zeros, MIN(length, ZEROS_SIZE)};
        if (!observer_continue(stream->observer, err) ||
            !stream->receiver.bytes(stream->receiver.context, zeros, err))
            return false;
        length -= zeros.length;
    }
    return true;
}

static bool send_content(struct stream *stream, const struct segment *segment, struct error *err)
{
    const struct stream_receiver *receiver = &stream->receiver;
    const struct queued_entry *queued = segment->owner;

    if (segment->kind == SEGMENT_BYTES)
        return receiver->bytes(receiver->context, (struct span){segment->data, segment->length},
                               err);
    if (segment->kind == SEGMENT_HOLE)
        return receiver->hole ? receiver->hole(receiver->context, segment->length, err)
                              : send_zeros(stream, segment->length, err);
    if (receiver->lost)
        return receiver->lost(receiver->context, segment->length, err);
    return fail(err, ERROR_DAMAGED, "%s is damaged in the repository, from byte %" PRIu64,
                queued->path, segment->offset);
}

static bool send_segment(struct stream *stream, const struct segment *segment, struct error *err)
{
    const struct stream_receiver *receiver = &stream->receiver;
    const struct queued_entry *queued = segment->owner;

    if (segment->offset == 0 && receiver->begin &&
        !receiver->begin(receiver->context, queued->path, &queued->owned.entry, err))
        return false;
    if (segment->length && !send_content(stream, segment, err))
        return false;
    return !segment->is_last || !receiver->end ||
           receiver->end(receiver->context, queued->path, &queued->owned.entry, err);
}

static bool send_window(void *context, struct window *window, struct error *err)
{
    struct stream *stream = context;
    bool ok = true;

    for (size_t i = 0; i < window->segment_count; i++) {
        ok = ok && send_segment(stream, &window->segments[i], err);
        if (window->segments[i].is_last)
            drop_entry(stream, window->segments[i].owner);
    }
    readahead_release(stream->readahead, window);
    return ok;
}

bool stream_new(struct store_reader *reader, const struct stream_receiver *receiver,
                struct stream **out, struct error *err)
{
    struct stream *stream = malloc(sizeof *stream);
    const struct readahead_consumer consumer = {send_window, drop_entry, 1, stream};

    if (!stream)
        return fail_memory(err);
    *stream = (struct stream){.receiver = *receiver,
                              .observer = store_observer(store_reader_store(reader))};
    if (!readahead_new(reader, &consumer, &stream->readahead, err)) {
        free(stream);
        return false;
    }
    *out = stream;
    return true;
}

void stream_free(struct stream *stream)
{
    if (!stream)
        return;
    readahead_free(stream->readahead);
    free(stream->zeros);
    free(stream);
}

bool stream_add(struct stream *stream, const char *path, const struct entry *entry,
                bool with_content, struct error *err)
{
    const size_t path_size = strlen(path) + 1;
    struct queued_entry *queued = calloc(1, sizeof *queued + path_size);

    if (!queued)
        return fail_memory(err);
    memcpy(queued->path, path, path_size);
    if (!entry_copy(entry, &queued->owned, err)) {
        drop_entry(stream, queued);
        return false;
    }
    return readahead_add(
        stream->readahead, queued, sizeof *queued + path_size + queued->owned.storage.capacity,
        with_content && entry->type == ENTRY_FILE ? entry->content : (struct content){0}, err);
}

bool stream_finish(struct stream *stream, struct error *err)
{
    return readahead_finish(stream->readahead, err);
}

bool stream_file(struct store_reader *reader, const char *path, const struct entry *entry,
                 const struct stream_receiver *receiver, struct error *err)
{
    struct stream *stream = NULL;
    const bool ok = stream_new(reader, receiver, &stream, err) &&
                    stream_add(stream, path, entry, true, err) && stream_finish(stream, err);

    stream_free(stream);
    return ok;
}
