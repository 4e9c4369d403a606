#include "src/reading/readahead.h"

#include <pthread.h>
#include <stdlib.h>

#include "src/reading/fetcher.h"

#define PLAN_BUDGET (12 * MIB)

enum {
    MAX_BUFFERS = 10, /* of WINDOW_BYTES each */
    MAX_READERS = 10,
    BYTES_FOR_EACH_WEIGHT = 64,
    SCATTERED_SHARES = 16, /* a window stored in one go has about five */
};

struct readahead {
    struct store *store;
    struct readahead_consumer consumer;
    struct store_reader *recipes;
    struct fetcher *fetcher;

    struct window *oldest; /* the queue of sealed windows, in which the started ones come first */
    struct window *unstarted;
    struct window *newest;
    struct window *open;
    size_t queued_weight;
    size_t plan_budget; /* starts small, so that the first bytes come at once */

    struct segment adding; /* the rest of the content being added; no owner between contents */

    pthread_mutex_t mutex; /* guards all that follows */
    pthread_cond_t released;
    size_t free_bytes;
    uint8_t *spare[MAX_BUFFERS];
    size_t spare_count;
};

bool readahead_new(struct store_reader *recipes, const struct readahead_consumer *consumer,
                   struct readahead **out, struct error *err)
{
    struct store *store = store_reader_store(recipes);
    const unsigned readers = MIN(store_parallel_reads(store), MAX_READERS);
    struct readahead *readahead = malloc(sizeof *readahead);

    if (!readahead)
        return fail_memory(err);
    *readahead = (struct readahead){
        .store = store,
        .consumer = *consumer,
        .recipes = recipes,
        .plan_budget = PLAN_BUDGET / (store_local_directory(store) ? 16 : 2),
        .mutex = PTHREAD_MUTEX_INITIALIZER,
        .released = PTHREAD_COND_INITIALIZER,
        .free_bytes = MIN(readers + consumer->windows_held + 2, MAX_BUFFERS) * WINDOW_BYTES,
    };
    if (!fetcher_new(store, readers, &readahead->fetcher, err)) {
        readahead_free(readahead);
        return false;
    }
    *out = readahead;
    return true;
}

static void drop_windows(const struct readahead *readahead, struct window *window)
{
    while (window) {
        struct window *next = window->next;
        for (size_t i = 0; i < window->segment_count; i++)
            if (window->segments[i].is_last)
                readahead->consumer.drop(readahead->consumer.context, window->segments[i].owner);
        window_free(window);
        window = next;
    }
}

void readahead_free(struct readahead *readahead)
{
    if (!readahead)
        return;
    fetcher_free(readahead->fetcher);
    drop_windows(readahead, readahead->oldest);
    drop_windows(readahead, readahead->open);
    if (readahead->adding.owner)
        readahead->consumer.drop(readahead->consumer.context, readahead->adding.owner);
    while (readahead->spare_count)
        free(readahead->spare[--readahead->spare_count]);
    free(readahead);
}

/* Only a window of one very large chunk exceeds the usual size. */
static size_t buffer_size(const struct window *window)
{
    return MAX(window->bytes, WINDOW_BYTES);
}

void readahead_release(struct readahead *readahead, struct window *window)
{
    pthread_mutex_lock(&readahead->mutex);
    readahead->free_bytes += buffer_size(window);
    if (buffer_size(window) == WINDOW_BYTES) {
        readahead->spare[readahead->spare_count++] = window->data;
        window->data = NULL;
    }
    pthread_cond_signal(&readahead->released);
    pthread_mutex_unlock(&readahead->mutex);
    window_free(window);
}

/* Sets aside memory for the window, and gives it a spare buffer if one fits. */
static bool reserve_buffer(struct readahead *readahead, struct window *window, bool wait)
{
    const size_t size = buffer_size(window);

    pthread_mutex_lock(&readahead->mutex);
    while (wait && readahead->free_bytes < size)
        pthread_cond_wait(&readahead->released, &readahead->mutex);
    const bool reserved = readahead->free_bytes >= size;
    if (reserved) {
        readahead->free_bytes -= size;
        if (size == WINDOW_BYTES && readahead->spare_count)
            window->data = readahead->spare[--readahead->spare_count];
        while (readahead->spare_count * WINDOW_BYTES > readahead->free_bytes)
            free(readahead->spare[--readahead->spare_count]);
    }
    pthread_mutex_unlock(&readahead->mutex);
    return reserved;
}

/* Starts as many windows as there is memory for, and the oldest in any case. */
static bool start_windows(struct readahead *readahead, struct error *err)
{
    for (struct window *window = readahead->unstarted; window; window = window->next) {
        if (!reserve_buffer(readahead, window, window == readahead->oldest))
            break;
        if (!window->data)
            window->data = malloc(buffer_size(window));
        if (!window->data)
            return fail_memory(err);
        readahead->unstarted = window->next;
        if (!fetcher_start(readahead->fetcher, window, err))
            return false;
    }
    return true;
}

static bool deliver_oldest(struct readahead *readahead, struct error *err)
{
    struct window *window = readahead->oldest;

    if (!observer_continue(store_observer(readahead->store), err) ||
        !start_windows(readahead, err) || !fetcher_finish(readahead->fetcher, window, err))
        return false;
    readahead->oldest = window->next;
    readahead->queued_weight -= window->weight;
    readahead->plan_budget = MIN(readahead->plan_budget + window->weight, PLAN_BUDGET);
    return readahead->consumer.deliver(readahead->consumer.context, window, err);
}

static bool queue_open_window(struct readahead *readahead, struct error *err)
{
    struct window *window = readahead->open;

    if (!window_seal(window, err))
        return false;
    /* Large chunks weigh so little that their plan would run many GB ahead of the first byte. */
    window->weight = MAX(window->weight, window->bytes / BYTES_FOR_EACH_WEIGHT);
    for (size_t i = 0; i < window->share_count; i++)
        store_expect(readahead->store, &window->chunks[window->shares[i].first].request.place);
    if (readahead->oldest)
        readahead->newest->next = window;
    else
        readahead->oldest = window;
    if (!readahead->unstarted)
        readahead->unstarted = window;
    readahead->newest = window;
    readahead->open = NULL;
    readahead->queued_weight += window->weight;
    /* Its blocks hold much for later windows, and are read again for those not yet planned. */
    if (window->share_count >= SCATTERED_SHARES)
        readahead->plan_budget = PLAN_BUDGET;
    return true;
}

static bool make_room(struct readahead *readahead, const struct located_chunk *chunk,
                      struct error *err)
{
    if (readahead->open && window_has_room(readahead->open, chunk))
        return true;
    if (readahead->open && !queue_open_window(readahead, err))
        return false;
    while (readahead->oldest && readahead->queued_weight > readahead->plan_budget)
        if (!deliver_oldest(readahead, err))
            return false;
    readahead->open = calloc(1, sizeof *readahead->open);
    return readahead->open || fail_memory(err);
}

/* Cuts the next segment off the content being added. */
static bool add_segment(struct readahead *readahead, enum segment_kind kind, uint64_t length,
                        const struct located_chunk *chunk, struct error *err)
{
    struct segment *rest = &readahead->adding;
    const struct segment segment = {.owner = rest->owner,
                                    .offset = rest->offset,
                                    .length = length,
                                    .kind = kind,
                                    .is_last = length == rest->length};

    if (!make_room(readahead, chunk, err) || !window_add(readahead->open, &segment, chunk, err))
        return false;
    rest->offset += length;
    rest->length -= length;
    if (segment.is_last)
        rest->owner = NULL;
    return true;
}

static bool add_piece(void *context, const struct piece *piece, struct error *err)
{
    struct readahead *readahead = context;
    struct located_chunk chunk = {.request.id = piece->id};
    struct chunk_place *place = &chunk.request.place;

    if (piece->is_hole)
        return add_segment(readahead, SEGMENT_HOLE, piece->length, NULL, err);
    const bool found =
        store_locate(readahead->store, CHUNK_DATA, &piece->id, place, err) &&
        (!place->delta_size || store_locate_bases(readahead->store, CHUNK_DATA, place, chunk.bases,
                                                  &chunk.base_count, err));
    if (!found && err->code != ERROR_DAMAGED)
        return false;
    error_clear(err);
    const bool usable = found && place->length == piece->length;
    return add_segment(readahead, usable ? SEGMENT_BYTES : SEGMENT_LOST, piece->length,
                       usable ? &chunk : NULL, err);
}

struct planning {
    struct readahead *readahead;
    uint64_t node_size; /* of the recipe node read last */
    bool failed;        /* for a cause other than the recipe */
};

static bool plan_piece(void *context, const struct piece *piece, struct error *err)
{
    struct planning *planning = context;

    planning->failed = !add_piece(planning->readahead, piece, err);
    return !planning->failed;
}

static bool note_node(void *context, const struct content *node, bool *skip, struct error *err)
{
    struct planning *planning = context;

    (void)err;
    *skip = false;
    planning->node_size = node->size;
    return true;
}

/* A damaged recipe node loses the bytes below it, and the walk goes on behind them. */
static bool plan_content(struct readahead *readahead, const struct content *content,
                         struct error *err)
{
    const struct segment *rest = &readahead->adding;
    struct planning planning = {readahead, content->size, false};
    const struct recipe_visitor visitor = {plan_piece, note_node, &planning};

    while (rest->length &&
           !recipe_walk(readahead->recipes, content, rest->offset, rest->length, &visitor, err)) {
        if (planning.failed || err->code != ERROR_DAMAGED || rest->length == 0)
            return false;
        error_clear(err);
        if (!add_segment(readahead, SEGMENT_LOST, MIN(planning.node_size, rest->length), NULL, err))
            return false;
    }
    return true;
}

bool readahead_add(struct readahead *readahead, void *owner, size_t weight, struct content content,
                   struct error *err)
{
    readahead->adding = (struct segment){.owner = owner, .length = content.size};
    if (content.size ? !plan_content(readahead, &content, err)
                     : !add_segment(readahead, SEGMENT_HOLE, 0, NULL, err))
        return false;
    readahead->open->weight += weight;
    return true;
}

bool readahead_finish(struct readahead *readahead, struct error *err)
{
    if (readahead->open && !queue_open_window(readahead, err))
        return false;
    while (readahead->oldest)
        if (!deliver_oldest(readahead, err))
            return false;
    return true;
}
