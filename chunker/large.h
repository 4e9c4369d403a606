/*
 * Large chunks, for what is compressed or encrypted already and gains nothing from small ones. A
 * large chunk is a run of whole small ones, so the small cuts stay as they are around and within
 * it. Each decision rests on the bytes before it alone.
 */
#ifndef CHUNKER_LARGE_H
#define CHUNKER_LARGE_H

#include "chunker/chunker.h"

enum {
    LARGE_CHUNK_MAX_SIZE = 1 << 20,
    LARGE_MAX_UNJOINED = 16, /* small chunks in a run that is too short to be joined */
};

/* Whether these sizes are the ones that the rule is made for. */
bool large_chunks_suit(const struct chunker_params *params);

/* Whether a chunk that the rule gave is a run of small ones. */
bool large_chunk_is_joined(size_t length);

/* Starts zeroed, at the first byte of a file. */
struct large_run {
    size_t length; /* of the small chunks that it holds back */
    bool is_past_head;
    size_t count;
    uint32_t lengths[LARGE_MAX_UNJOINED];
};

/* Takes the next small chunk, and says whether the run is complete with it. */
bool large_run_add(struct large_run *run, const struct chunker *chunker, const uint8_t *chunk,
                   size_t length);

/* Empties the run. Gives how many chunks it makes, and leaves their lengths in `lengths`. */
size_t large_run_close(struct large_run *run);

#endif
