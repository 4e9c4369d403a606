/*
 * A run of the chunk index: a file that never changes, of entries sorted by key. An entry's value
 * counts into the run's own list of containers, so a run means the same to every process.
 *
 *   pages    4 KiB each: entries, then a checksum
 *   table    each page's first key, then the list of containers, which the caller encodes
 *   footer   magic, salt, number of entries, size of the table, checksum of table and footer
 *
 * It is not synced. Any failure to read it is ERROR_DAMAGED, unless memory ran out.
 */
#ifndef STORE_LOOKUP_RUN_H
#define STORE_LOOKUP_RUN_H

#include "base/buffer.h"
#include "store/lookup/key_table.h"

enum {
    RUN_PAGE_SIZE = 4096,
    RUN_ENTRY_SIZE = 12,
    RUN_PAGE_ENTRIES = (RUN_PAGE_SIZE - 4) / RUN_ENTRY_SIZE,
    RUN_STREAM_PAGES = 32,
};

/* Starts zeroed. */
struct run {
    int fd;        /* borrowed */
    uint32_t salt; /* of its checksums, so that a page of another run does not pass */
    uint64_t entry_count;
    uint64_t file_size;
    struct buffer table;
    struct span containers; /* in `table` */
};

bool run_open(int fd, struct run *run, struct error *err);
void run_close(struct run *run);

typedef void run_visitor(void *context, uint32_t value);

/* Visits the value of each entry with this key. Reads one page, or two if the key begins one. */
bool run_find(const struct run *run, uint64_t key, run_visitor *visit, void *context,
              struct error *err);

/* Reads a run from start to end. Set `run`, and zero the rest. */
struct run_reader {
    const struct run *run;
    uint64_t position;
    uint8_t pages[RUN_STREAM_PAGES * RUN_PAGE_SIZE];
};

/* May be called while `position` is below the run's entry count. */
bool run_reader_next(struct run_reader *reader, struct key_entry *entry, struct error *err);

/* Writes a run to an empty file. Set `fd` and a random `salt`, and zero the rest. */
struct run_writer {
    int fd;
    uint32_t salt;
    uint64_t entry_count;
    struct buffer table;
    uint8_t pages[RUN_STREAM_PAGES * RUN_PAGE_SIZE];
};

/* In the order of the keys. */
bool run_writer_add(struct run_writer *writer, struct key_entry entry, struct error *err);

bool run_writer_finish(struct run_writer *writer, struct span containers, struct error *err);
void run_writer_free(struct run_writer *writer);

#endif
