/* Reads one file alone and with care, after it changed or failed while a batch read it. */
#ifndef SRC_BACKUP_FLOW_RETRY_H
#define SRC_BACKUP_FLOW_RETRY_H

#include "src/backup/flow/batch.h"

/* Starts zeroed but for the first two members. */
struct retrier {
    struct content_sink *sink;
    const struct observer *observer;
    uint64_t bytes_read;
    struct content_writer *writer;
    struct buffer piece;
};

/*
 * Stores the content, and brings the batch's sighting and task up to date: by now the name may be
 * gone, or be something else. A file that changes at every attempt gets ENTRY_MARK_CHANGED. What
 * cannot be read is the sighting's trouble, and no failure.
 */
bool retry_file(struct retrier *retrier, struct batch *batch, size_t index, struct error *err);
void retrier_free(struct retrier *retrier);

#endif
