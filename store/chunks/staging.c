#include "store/chunks/staging.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "base/array.h"
#include "store/objects/container_io.h"

enum {
    BUDGET = 32 << 20,
    /* Data that did not compress is used up quickly, and needs several requests under way. */
    MAX_REQUEST = 16 << 20,
    MAX_REQUEST_UNCOMPRESSED = 4 << 20,
    UNCOMPRESSED_BLOCK = 768 << 10,
    /* Unwanted bytes within a request, at a time. In a long restore they weigh less. */
    MAX_GAP = 512 << 10,
    MAX_GAP_LATER = 2 << 20,
    LATER_FROM_BLOCK = 256,
    MAX_BLOCKS = 16 << 10,
};

enum block_state {
    BLOCK_EXPECTED,
    BLOCK_COMING,
    BLOCK_STAGED,
    BLOCK_SPENT, /* kept while there is room, since duplicates send a restore back to it */
};

struct staged_block {
    uint32_t container;
    uint32_t offset;
    uint32_t size;
    enum block_state state;
    uint64_t taken_at;
    struct buffer frame;
};

struct staging {
    struct backend *backend;

    pthread_mutex_t mutex; /* guards all that follows */
    pthread_cond_t arrived;
    struct staged_block *blocks; /* in storage order */
    size_t count;
    size_t capacity;
    uint64_t taken_count;
    size_t bytes; /* of all but the expected ones */
    size_t spent_bytes;
};

bool staging_new(struct backend *backend, struct staging **out, struct error *err)
{
    *out = backend->directory ? NULL : malloc(sizeof **out);
    if (*out)
        **out = (struct staging){.backend = backend,
                                 .mutex = PTHREAD_MUTEX_INITIALIZER,
                                 .arrived = PTHREAD_COND_INITIALIZER};
    return *out || backend->directory || fail_memory(err);
}

void staging_free(struct staging *staging)
{
    if (!staging)
        return;
    for (size_t i = 0; i < staging->count; i++)
        buffer_free(&staging->blocks[i].frame);
    free(staging->blocks);
    free(staging);
}

/* Sets `at` to where the block is, or belongs. */
static bool find(const struct staging *staging, const struct chunk_place *place, size_t *at)
{
    const struct staged_block *blocks = staging->blocks;
    size_t high = staging->count;

    for (*at = 0; *at < high;) {
        const size_t middle = *at + (high - *at) / 2;
        if (blocks[middle].container != place->container
                ? blocks[middle].container < place->container
                : blocks[middle].offset < place->block)
            *at = middle + 1;
        else
            high = middle;
    }
    return *at < staging->count && blocks[*at].container == place->container &&
           blocks[*at].offset == place->block;
}

void staging_expect(struct staging *staging, const struct chunk_place *place)
{
    struct error ignored;
    size_t at;

    if (!staging)
        return;
    error_clear(&ignored);
    pthread_mutex_lock(&staging->mutex);
    if (find(staging, place, &at)) {
        if (staging->blocks[at].state == BLOCK_SPENT) {
            staging->blocks[at].state = BLOCK_STAGED;
            staging->spent_bytes -= staging->blocks[at].size;
        }
    } else if (staging->count < MAX_BLOCKS &&
               array_reserve(&staging->blocks, &staging->capacity, staging->count + 1,
                             sizeof *staging->blocks, &ignored)) {
        struct staged_block *block = staging->blocks + at;
        memmove(block + 1, block, (staging->count++ - at) * sizeof *block);
        *block = (struct staged_block){
            .container = place->container, .offset = place->block, .size = place->block_size};
    }
    pthread_mutex_unlock(&staging->mutex);
}

static void drop(struct staging *staging, size_t at)
{
    struct staged_block *block = staging->blocks + at;

    staging->bytes -= block->size;
    if (block->state == BLOCK_SPENT)
        staging->spent_bytes -= block->size;
    buffer_free(&block->frame);
    memmove(block, block + 1, (--staging->count - at) * sizeof *block);
}

static void make_room(struct staging *staging)
{
    while (staging->spent_bytes && (staging->bytes > BUDGET || staging->count > MAX_BLOCKS / 2)) {
        uint64_t oldest = UINT64_MAX;
        size_t at = 0;
        for (size_t i = 0; i < staging->count; i++) {
            if (staging->blocks[i].state == BLOCK_SPENT && staging->blocks[i].taken_at < oldest) {
                oldest = staging->blocks[i].taken_at;
                at = i;
            }
        }
        drop(staging, at);
    }
}

static uint32_t end_of(const struct staged_block *block)
{
    return block->offset + block->size;
}

static bool can_share_request(const struct staging *staging, const struct staged_block *earlier)
{
    const uint32_t gap = staging->taken_count < LATER_FROM_BLOCK ? MAX_GAP : MAX_GAP_LATER;
    const struct staged_block *later = earlier + 1;

    return earlier->container == later->container && earlier->state == BLOCK_EXPECTED &&
           later->state == BLOCK_EXPECTED && later->offset <= end_of(earlier) + gap;
}

/* What one request is to bring. */
struct stretch {
    uint32_t container;
    uint32_t offset;
    uint32_t end;
};

/* Reaches back too, since the threads do not come in order. */
static struct stretch claim_stretch(struct staging *staging, size_t at)
{
    struct staged_block *first = staging->blocks + at;
    struct staged_block *last = first;
    const size_t room =
        MIN(BUDGET - MIN(staging->bytes - staging->spent_bytes, BUDGET),
            first->size < UNCOMPRESSED_BLOCK ? MAX_REQUEST : MAX_REQUEST_UNCOMPRESSED);

    while (first > staging->blocks && can_share_request(staging, first - 1) &&
           end_of(last) - first[-1].offset <= room)
        first--;
    while (last + 1 < staging->blocks + staging->count && can_share_request(staging, last) &&
           end_of(last + 1) - first->offset <= room)
        last++;
    for (struct staged_block *block = first; block <= last; block++) {
        block->state = BLOCK_COMING;
        staging->bytes += block->size;
    }
    return (struct stretch){first->container, first->offset, end_of(last)};
}

/*
 * Whoever wants a block that did not come reads it alone. A block in the gaps may have been
 * expected since, and may be coming with another request.
 */
static void stage(struct staging *staging, struct stretch stretch, struct span bytes)
{
    size_t at;

    (void)find(staging,
               &(struct chunk_place){.container = stretch.container, .block = stretch.offset}, &at);
    while (at < staging->count && staging->blocks[at].container == stretch.container &&
           staging->blocks[at].offset < stretch.end) {
        struct staged_block *block = &staging->blocks[at];
        const size_t start = block->offset - stretch.offset;
        if (block->state == BLOCK_COMING && start + block->size <= bytes.length) {
            buffer_put(&block->frame, bytes.data + start, block->size);
            block->state = block->frame.failed ? BLOCK_COMING : BLOCK_STAGED;
        }
        if (block->state == BLOCK_COMING)
            drop(staging, at);
        else
            at++;
    }
    pthread_cond_broadcast(&staging->arrived);
}

/* Lets go of the mutex while it reads. */
static bool fetch(struct staging *staging, const struct container_ref *ref, size_t at,
                  struct error *err)
{
    const struct stretch stretch = claim_stretch(staging, at);
    struct buffer bytes = {0};
    struct error cause = {0};

    make_room(staging);
    pthread_mutex_unlock(&staging->mutex);
    const bool is_read = backend_get(staging->backend, container_path(ref).text, stretch.offset,
                                     stretch.end - stretch.offset, &bytes, &cause);
    pthread_mutex_lock(&staging->mutex);
    stage(staging, stretch, is_read ? buffer_span(&bytes) : (struct span){0});
    buffer_free(&bytes);
    return is_read || cause.code == ERROR_ABSENT || error_is_damage(&cause) ||
           fail_with(err, &cause);
}

bool staging_take(struct staging *staging, const struct container_ref *ref,
                  const struct chunk_place *place, struct buffer *frame, bool *is_taken,
                  struct error *err)
{
    bool ok = true;
    size_t at;

    *is_taken = false;
    if (!staging)
        return true;
    pthread_mutex_lock(&staging->mutex);
    while (ok && !*is_taken && find(staging, place, &at)) {
        struct staged_block *block = &staging->blocks[at];
        if (block->state == BLOCK_EXPECTED) {
            ok = fetch(staging, ref, at, err);
        } else if (block->state == BLOCK_COMING) {
            pthread_cond_wait(&staging->arrived, &staging->mutex);
        } else {
            buffer_reset(frame);
            buffer_put(frame, block->frame.data, block->size);
            if (block->state == BLOCK_STAGED)
                staging->spent_bytes += block->size;
            block->state = BLOCK_SPENT;
            block->taken_at = staging->taken_count++;
            ok = *is_taken = buffer_ok(frame, err);
        }
    }
    pthread_mutex_unlock(&staging->mutex);
    return ok;
}
