/*
 * A growing run of bytes that moves to a scratch file once it is large. Where no such
 * file can be made or filled, it stays in memory.
 */
#ifndef BASE_SPOOL_H
#define BASE_SPOOL_H

#include "base/buffer.h"

/* Starts zeroed. */
struct spool {
    bool has_file;
    bool stays_in_memory;
    int fd;
    uint64_t bytes_in_file;
    struct buffer tail; /* what follows them */
};

void spool_free(struct spool *spool);
uint64_t spool_length(const struct spool *spool);
bool spool_append(struct spool *spool, const void *bytes, size_t length, struct error *err);

/* These three stay within what was appended. */
bool spool_read(const struct spool *spool, uint64_t offset, void *bytes, size_t length,
                struct error *err);
bool spool_overwrite(struct spool *spool, uint64_t offset, const void *bytes, size_t length,
                     struct error *err);
void spool_truncate(struct spool *spool, uint64_t length);

#endif
