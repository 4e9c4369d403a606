/*
 * Finds where the contents of a tar's members begin and end. Cutting there too, as if each
 * content were a file, lets it deduplicate with other tars and with the same file unpacked.
 * A member's padding and the headers after it are one piece; an empty member has no edges.
 * Edges depend on the bytes alone, not on how they are fed.
 */
#ifndef CHUNKER_TAR_EDGES_H
#define CHUNKER_TAR_EDGES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    TAR_BLOCK_SIZE = 512
};

enum tar_part {
    TAR_HEADER,
    TAR_SPARSE_MAP, /* a block that continues an old GNU sparse header */
    TAR_PAX_LENGTH, /* this and the next two: the fields of a record "LENGTH KEY=VALUE\n" */
    TAR_PAX_KEY,
    TAR_PAX_SIZE,
    TAR_PAX_REST, /* of a record that does not matter here */
    TAR_CONTENT,
    TAR_SKIPPED, /* padding, long names and the like */
    TAR_NOT_A_TAR,
};

/* Starts zeroed, at the first byte of a file or stream. May be copied; the members are private. */
struct tar_edges {
    enum tar_part part;
    bool has_seen_header;
    bool has_pax_size;
    uint64_t pax_size; /* overrides the size in the next member's header */
    uint64_t left;     /* of the content, the skipped bytes or the pax records */
    size_t padding;    /* follows those */
    uint64_t record_length;
    uint64_t record_used;
    size_t key_length;
    size_t filled;
    uint8_t block[TAR_BLOCK_SIZE];
};

/*
 * Consumes the next bytes of the stream, up to the first edge among them or to their end, and
 * returns how many. Sets `at_edge` if an edge follows the last of them. A stream that does not
 * begin with a good header has no edges. A bad header further on is passed over.
 */
size_t tar_edges_advance(struct tar_edges *state, const uint8_t *data, size_t length,
                         bool *at_edge);

/* Stands for a header's name without its top directory. 0 if the block is no good header. */
uint32_t tar_member_key(const uint8_t block[TAR_BLOCK_SIZE]);

static inline bool tar_edges_found_tar(const struct tar_edges *state)
{
    return state->has_seen_header;
}

#endif
