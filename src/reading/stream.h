/*
 * The bytes of files, in the order asked for, read ahead on several threads in bounded memory.
 * The receiver runs on the caller's thread, within stream_add and stream_finish, and may be
 * thousands of entries behind the last one added. Any failure is final for the stream.
 */
#ifndef SRC_READING_STREAM_H
#define SRC_READING_STREAM_H

#include "src/snapshot/entry.h"

/* What is passed lasts until `end` returns, but for `bytes`, which last for the one call. */
struct stream_receiver {
    /* Called for each entry, before its content. May be NULL. */
    bool (*begin)(void *context, const char *path, const struct entry *entry, struct error *err);
    bool (*bytes)(void *context, struct span bytes, struct error *err);
    /* If NULL, holes come to `bytes` as zeros. */
    bool (*hole)(void *context, uint64_t length, struct error *err);
    /* In place of bytes that the repository has lost. If NULL, they are ERROR_DAMAGED. */
    bool (*lost)(void *context, uint64_t length, struct error *err);
    /* Called for each entry, after its content. May be NULL. */
    bool (*end)(void *context, const char *path, const struct entry *entry, struct error *err);
    void *context;
};

struct stream;

/* Borrows the reader. Stops with ERROR_INTERRUPTED when the store's observer says so. */
bool stream_new(struct store_reader *reader, const struct stream_receiver *receiver,
                struct stream **out, struct error *err);
void stream_free(struct stream *stream);

/*
 * Queues a copy of an entry of any type, so that all keep their order. Content follows for a
 * regular file alone, and only if `with_content` is set.
 */
bool stream_add(struct stream *stream, const char *path, const struct entry *entry,
                bool with_content, struct error *err);

/* Delivers all that is queued. */
bool stream_finish(struct stream *stream, struct error *err);

/* All of the above, for one file. */
bool stream_file(struct store_reader *reader, const char *path, const struct entry *entry,
                 const struct stream_receiver *receiver, struct error *err);

#endif
