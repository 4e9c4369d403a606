/*
 * A few MiB of consecutive content: first a plan of where its chunks lie, then, once they are
 * fetched, the bytes themselves.
 */
#ifndef SRC_READING_WINDOW_H
#define SRC_READING_WINDOW_H

#include "base/array.h"
#include "store/reader.h"

#define WINDOW_BYTES (4 * MIB)

enum segment_kind {
    SEGMENT_BYTES,
    SEGMENT_HOLE, /* also, with no length, the only segment of empty content */
    SEGMENT_LOST, /* the repository is damaged here */
};

/* A run of one content. */
struct segment {
    void *owner; /* what the content was added with */
    uint64_t offset;
    uint64_t length;
    const uint8_t *data; /* for SEGMENT_BYTES */
    enum segment_kind kind;
    bool is_last; /* of its content */
};

struct wanted_chunk {
    struct chunk_request request;
    uint32_t segment;
    uint32_t position; /* in the window's bytes */
    bool is_lost;
};

/* Where a chunk lies, and if it is a delta, its bases. */
struct located_chunk {
    struct chunk_request request;
    struct chunk_request bases[DELTA_MAX_BASES];
    size_t base_count;
};

/* Its steps and then its bases are fetched to the far end of the window's bytes, if they fit. */
struct wanted_delta {
    struct chunk_id id;
    uint32_t segment;
    uint32_t position;
    uint32_t steps_at;
    uint32_t steps_length; /* 0 if they did not fit */
    uint32_t bases_length;
};

/* The chunks that a window wants of one block. */
struct share {
    uint64_t block; /* container and block, so that the numbers rise in storage order */
    size_t first;   /* of the window's chunks */
    size_t count;
    size_t bytes;
    uint8_t *early;  /* the chunks end to end, if they come with an earlier window's reads */
    bool is_spilled; /* they do, but wait in a file, at `spilled_at` */
    uint64_t spilled_at;
};

struct window {
    struct segment *segments; /* one a chunk, until the window is assembled */
    size_t segment_count;
    size_t segment_capacity;
    struct wanted_chunk *chunks; /* in storage order, once sealed */
    size_t chunk_count;
    size_t chunk_capacity;
    struct share *shares; /* in storage order */
    size_t share_count;
    size_t share_capacity;
    struct wanted_delta *deltas;
    size_t delta_count;
    size_t delta_capacity;
    size_t bytes;       /* of all its chunks */
    size_t delta_bytes; /* of what those are made from */
    size_t early_bytes; /* of the shares that wait in memory */
    size_t weight;      /* the memory that the plan and its owners take */
    uint8_t *data;
    struct {
        size_t reads_left;
        bool is_done;
        struct window *next;
    } fetching; /* guarded by whoever reads */
    struct window *next;
};

void window_free(struct window *window);

/* In both, `chunk` is for SEGMENT_BYTES, and else NULL. */
bool window_has_room(const struct window *window, const struct located_chunk *chunk);
bool window_add(struct window *window, const struct segment *segment,
                const struct located_chunk *chunk, struct error *err);

/* Storage order, for structures that begin with a `struct chunk_request`. */
int window_compare_requests(const void *left, const void *right);

/* Ends the adding, and works out the shares. */
bool window_seal(struct window *window, struct error *err);

/* Moves the early shares into place, and gives the segments their data. */
void window_assemble(struct window *window);

/* Once the deltas are applied: joins neighbouring segments. */
void window_join(struct window *window);

#endif
