#include "chunker/large.h"

/* dedupbak-format(5) states these. They give about 600 KiB, and force one cut in ten. */
enum {
    SMALL_MIN_SIZE = CHUNKER_DEFAULT_AVERAGE / 2,
    SMALL_MAX_SIZE = LARGE_MAX_UNJOINED * SMALL_MIN_SIZE,
    MIN_SIZE = 384 << 10,
    FORCED_SIZE = LARGE_CHUNK_MAX_SIZE - SMALL_MAX_SIZE,
    EXTRA_MASK_BITS = 5,
    SAMPLES = 512,
    /* Random bytes give about 511, and base64 about 2,044. */
    MAX_EQUAL_PAIRS = 1536,
};

bool large_chunks_suit(const struct chunker_params *params)
{
    return params->kind == CHUNKER_RABIN && params->min_size == SMALL_MIN_SIZE &&
           params->max_size < SMALL_MAX_SIZE;
}

bool large_chunk_is_joined(size_t length)
{
    return length >= SMALL_MAX_SIZE;
}

static bool looks_random(const uint8_t *bytes, size_t length)
{
    uint16_t seen[256] = {0};
    unsigned equal_pairs = 0;

    for (size_t i = 0; i < SAMPLES && equal_pairs <= MAX_EQUAL_PAIRS; i++)
        equal_pairs += seen[bytes[i * length / SAMPLES]]++;
    return equal_pairs <= MAX_EQUAL_PAIRS;
}

/* The first chunk stands alone, since that is where tags and captions are edited. */
bool large_run_add(struct large_run *run, const struct chunker *chunker, const uint8_t *chunk,
                   size_t length)
{
    const bool is_head = !run->is_past_head;

    run->is_past_head = true;
    run->length += length;
    if (run->count < LARGE_MAX_UNJOINED)
        run->lengths[run->count++] = (uint32_t)length;
    return is_head || length < SMALL_MIN_SIZE || run->length >= FORCED_SIZE ||
           !looks_random(chunk, length) ||
           (run->length >= MIN_SIZE &&
            chunker_meets_longer_mask(chunker, chunk + length, EXTRA_MASK_BITS));
}

size_t large_run_close(struct large_run *run)
{
    const bool is_joined = large_chunk_is_joined(run->length);
    const size_t count = is_joined ? 1 : run->count;

    if (is_joined)
        run->lengths[0] = (uint32_t)run->length;
    run->length = run->count = 0;
    return count;
}
