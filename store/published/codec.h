/*
 * The bytes of a volume of the published index, behind their seals. Its front says what it covers
 * and holds copies of snapshot records. Its body is a table for each kind of chunk, from a key to
 * one of those containers, in sorted pages. A key's value tells its page, so one read finds it.
 */
#ifndef STORE_PUBLISHED_CODEC_H
#define STORE_PUBLISHED_CODEC_H

#include "base/compress.h"
#include "store/format/chunk.h"
#include "store/format/name.h"

enum {
    VOLUME_MAX_BASES = 3,
    VOLUME_MAX_FRONT = 256 << 20,
    VOLUME_PART_SIZE = 16 << 20, /* of the body, in one object */
    VOLUME_PAGE_ENTRIES = 512,
    VOLUME_MAX_PAGE = 2 + VOLUME_PAGE_ENTRIES * 12,
    VOLUME_MAX_RECORD = 64 << 10, /* of a larger one only the name is kept */
    VOLUME_MAX_SEGMENT = 512 << 10,
};

/* An older volume that, with this one, makes up the index. */
struct volume_base {
    struct object_name name;
    uint32_t front_size;
    uint64_t spent; /* bytes written for newer volumes, since it was */
};

struct volume_container {
    uint64_t key; /* the start of its name */
    uint64_t size;
    uint64_t chunk_bytes;
    uint64_t delta_savings;
    uint32_t chunk_count;
    enum chunk_kind kind;
};

/* Consecutive records, each counted, compressed together. */
struct volume_segment {
    size_t end; /* of its records, among all */
    uint32_t length;
    enum codec codec;
    struct span packed;
};

/* Starts zeroed. Owns its arrays, but not the segments' bytes. */
struct volume_front {
    struct volume_base bases[VOLUME_MAX_BASES]; /* the oldest first */
    size_t base_count;
    uint64_t page_counts[CHUNK_KINDS];
    struct volume_container *containers;
    size_t container_count;
    struct object_names records; /* sorted */
    struct volume_segment *segments;
    size_t segment_count;
    size_t segment_capacity;
};

void volume_front_encode(const struct volume_front *front, struct buffer *out);

/* ERROR_DAMAGED if it is malformed. Free `out` either way. */
bool volume_front_decode(struct span encoded, struct volume_front *out, struct error *err);
void volume_front_free(struct volume_front *front);

/* Where and how one kind's entries lie, as follows from the front. */
struct volume_table {
    uint64_t entry_count;
    uint64_t home_count; /* the pages that keys are spread over; a full one spills into the next */
    uint64_t page_count;
    uint64_t offset; /* in the body */
    size_t container_count;
    uint32_t capacity;   /* of a page */
    uint32_t value_size; /* in bytes */
    uint32_t page_size;  /* sealed */
};

struct volume_table volume_table_of(const struct volume_front *front, enum chunk_kind kind);
uint64_t volume_body_size(const struct volume_front *front);

/* No entry with this key lies in an earlier page. The table must have entries. */
uint64_t volume_home_page(const struct volume_table *table, uint64_t key);

struct volume_entry {
    uint64_t key;
    uint32_t container; /* counts into the front's */
};

struct volume_page {
    size_t count;
    struct volume_entry entries[VOLUME_PAGE_ENTRIES];
};

/* `bytes` are the table's page size, less the seal's tag. */
void volume_page_encode(const struct volume_table *table, const struct volume_page *page,
                        uint8_t *bytes);
bool volume_page_decode(const struct volume_table *table, const uint8_t *bytes,
                        struct volume_page *out, struct error *err);

#endif
