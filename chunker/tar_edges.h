/*
 * Finds where the contents of a tar's members begin and end. Cutting there too, as if each
 * content were a file, lets it deduplicate with other tars and with the same file unpacked.
 * Edges depend on the bytes alone, not on how they are fed.
 */
#ifndef CHUNKER_TAR_EDGES_H
#define CHUNKER_TAR_EDGES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Starts zeroed, at the first byte of a file or stream. */
struct tar_edges {
    uint8_t opaque[640];
};

/*
 * Consumes the next bytes of the stream, up to the first edge among them or to their end, and
 * returns how many. Sets `at_edge` if an edge follows the last of them. Once the stream proves
 * not to be a tar, it has no more edges.
 */
size_t tar_edges_advance(struct tar_edges *state, const uint8_t *data, size_t length,
                         bool *at_edge);

#endif
