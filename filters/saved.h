/*
 * A digest's files. The file `digest` is a checksummed stream of numbers and bytes in the host's
 * byte order, replaced whole by a rename. It may name side files, which outlast a save and which
 * their kind verifies. Nothing is synced here: what a crash tears fails its checksum.
 *
 * Failures stick, as in base/cursor.h, and are reported by loader_ok and saver_commit.
 */
#ifndef FILTERS_SAVED_H
#define FILTERS_SAVED_H

#include <stdio.h>

#include "base/array.h"
#include "filters/region.h"

/* A bound on saved counts that keeps their sums and products from overflowing. */
#define SAVED_MAX_COUNT (UINT64_C(1) << 48)

struct loader {
    const char *directory;
    FILE *file;
    uint64_t left;
    uint64_t total_bytes; /* a kind adds those of its side files */
    uint32_t checksum;
    bool failed;
};

bool loader_open(struct loader *loader, const char *directory, struct error *err);
void loader_close(struct loader *loader);

void loader_bytes(struct loader *loader, void *bytes, size_t length);

/* Gives `least` after a failure. */
uint64_t loader_number(struct loader *loader, uint64_t least, uint64_t most);

/* A number of items of `item_size` bytes, which must fit in the rest of the file. */
size_t loader_count(struct loader *loader, size_t least, size_t item_size);

/* Sizes the region and fills it. */
bool loader_region(struct loader *loader, struct region *region, size_t length, struct error *err);

void loader_require(struct loader *loader, bool condition);
bool loader_ok(const struct loader *loader, struct error *err);

/* Verifies everything that was read, and that nothing is left. */
bool loader_finish(struct loader *loader, struct error *err);

struct saver {
    const char *directory;
    int directory_fd; /* locked */
    FILE *file;
    uint64_t total_bytes; /* a kind adds those of its side files */
    uint32_t checksum;
    int failure; /* errno */
    struct strings kept;
};

/* If another process is saving, gives false with `is_busy` set and no error. */
bool saver_open(struct saver *saver, const char *directory, bool *is_busy, struct error *err);
void saver_close(struct saver *saver);

void saver_bytes(struct saver *saver, const void *bytes, size_t length);
void saver_number(struct saver *saver, uint64_t value);

/* Writes the ID of a side file, and spares that file. */
bool saver_side_file(struct saver *saver, uint64_t id, struct error *err);

/* Replaces the saved digest, then removes the side files that are neither named nor locked. */
bool saver_commit(struct saver *saver, struct error *err);

/* Makes a side file under a new ID, which is never 0. With no directory, the file has no name. */
bool side_file_create(const char *directory, uint64_t *id, int *fd, struct error *err);

/* Opens for reading and writing. ERROR_DAMAGED if it cannot. */
bool side_file_open(const char *directory, uint64_t id, int *fd, struct error *err);

void side_file_remove(const char *directory, uint64_t id);

#endif
