/*
 * A file of page-sized Bloom filters, written a block of pages at a time.
 *
 * It changes in place, which is safe because bits are only ever set: whatever a killed or a
 * second process has added, the pages still hold every key of the digest that was last saved.
 * Each page has a checksum. One that fails it reads as full, which can only cause false positives.
 * Any process may read the file. The first to write locks it, and the others write to a copy.
 */
#ifndef FILTERS_FBF_PAGES_H
#define FILTERS_FBF_PAGES_H

#include "filters/saved.h"

enum {
    FBF_PAGE_SIZE = 4096,
    FBF_PAGE_BITS = 8 * (FBF_PAGE_SIZE - sizeof(uint32_t)),
    FBF_MAX_BLOCK_PAGES = 256,
};

/* A key sets `hashes` bits of its page. */
void fbf_page_add(uint8_t *page, uint64_t key, unsigned hashes);
bool fbf_page_holds(const uint8_t *page, uint64_t key, unsigned hashes);

/* The keys that a page takes before its false-positive rate is 2^-hashes. */
uint64_t fbf_page_capacity(unsigned hashes);
double fbf_page_rate(double keys, unsigned hashes);

struct fbf_traffic {
    uint64_t page_reads; /* for queries */
    uint64_t block_writes;
};

struct fbf_pages {
    const char *directory; /* NULL for a file that has no name */
    unsigned block_pages;
    uint64_t blocks;
    struct region written; /* a bit a block; the others are empty, whatever the file holds */
    int fd;                /* -1 until there is a file */
    uint64_t id;
    uint64_t salt;       /* of the checksums; a copy keeps it */
    uint64_t generation; /* counts saves, here and at the head of the file */
    bool is_claimed;     /* this process may write to the file */
    bool is_saved;       /* a saved digest may name the file */
    bool is_damaged;
    struct fbf_traffic traffic;
};

static inline struct fbf_pages fbf_pages_empty(const char *directory, unsigned block_pages)
{
    return (struct fbf_pages){.directory = directory, .block_pages = block_pages, .fd = -1};
}

static inline size_t fbf_block_size(const struct fbf_pages *pages)
{
    return (size_t)pages->block_pages * FBF_PAGE_SIZE;
}

/* Adds empty blocks, which take no space until they are written. */
bool fbf_pages_extend(struct fbf_pages *pages, uint64_t blocks, struct error *err);

/* Reads at most one page. */
bool fbf_pages_hold(struct fbf_pages *pages, uint64_t block, unsigned page, uint64_t key,
                    unsigned hashes);

void fbf_pages_read_block(struct fbf_pages *pages, uint64_t block, uint8_t *bytes);

/* Sets the checksums in `bytes`, and writes them. */
bool fbf_pages_write_block(struct fbf_pages *pages, uint64_t block, uint8_t *bytes,
                           struct error *err);

uint64_t fbf_pages_disk_bytes(const struct fbf_pages *pages);

bool fbf_pages_save(struct fbf_pages *pages, struct saver *saver, struct error *err);
bool fbf_pages_load(struct fbf_pages *pages, struct loader *loader, struct error *err);

/* Removes the file unless it was saved. */
void fbf_pages_free(struct fbf_pages *pages);

#endif
