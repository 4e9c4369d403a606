#include "src/backup/flow/retry.h"

#include <errno.h>
#include <sys/stat.h>

#include "base/array.h"
#include "base/clock.h"
#include "base/file.h"

#define PIECE_BYTES MIB
/* Files that the kernel or a FUSE server makes up may be longer than they claim, even endless. */
#define MAX_UNCLAIMED_BYTES (256 * MIB)

enum {
    ATTEMPTS = 3,
    LEASE_PAUSE_MILLISECONDS = 50,
    LEASE_PAUSES = 1000, /* the kernel breaks a lease after 45 s */
};

enum outcome {
    OUTCOME_GOING_ON,
    OUTCOME_ENDED,
    OUTCOME_CHANGED,
    OUTCOME_UNREADABLE, /* with errno set */
    OUTCOME_FAILED,     /* with the error set */
};

struct attempt {
    struct retrier *retrier;
    const struct mappings *mappings;
    struct sightings *list;
    struct sighting *sighting;
    struct task *task;
    bool is_final; /* then it goes on to the end, whatever changes */
    int fd;
    uint64_t offset;
};

void retrier_free(struct retrier *retrier)
{
    content_writer_free(retrier->writer);
    buffer_free(&retrier->piece);
}

static bool has_changed(const struct attempt *attempt)
{
    struct live_status now;

    return !live_stat(attempt->fd, "", true, &now) ||
           !live_status_is_same(&attempt->sighting->status, &now);
}

static enum outcome read_up_to(struct attempt *attempt, uint64_t end, struct error *err)
{
    struct retrier *retrier = attempt->retrier;

    while (attempt->offset < end) {
        const size_t wanted = (size_t)MIN(PIECE_BYTES, end - attempt->offset);
        const ssize_t count =
            file_read_at(attempt->fd, retrier->piece.data, wanted, attempt->offset);
        if (count < 0)
            return OUTCOME_UNREADABLE;
        attempt->offset += (size_t)count;
        retrier->bytes_read += (size_t)count;
        if (!attempt->is_final && has_changed(attempt))
            return OUTCOME_CHANGED;
        if (!observer_continue(retrier->observer, err) ||
            !content_writer_add(retrier->writer, (struct span){retrier->piece.data, (size_t)count},
                                err))
            return OUTCOME_FAILED;
        if ((size_t)count < wanted)
            return OUTCOME_ENDED;
    }
    return OUTCOME_GOING_ON;
}

static enum outcome read_content(struct attempt *attempt, struct error *err)
{
    const uint64_t size = attempt->sighting->status.size;
    enum outcome outcome = OUTCOME_GOING_ON;

    while (outcome == OUTCOME_GOING_ON && attempt->offset < size) {
        const struct extent extent = live_next_extent(attempt->fd, attempt->offset, size);
        /* What a truncation took looks like a hole, and must not be saved as zeros. */
        if (extent.start == size && has_changed(attempt))
            return OUTCOME_CHANGED;
        if (!content_writer_add_hole(attempt->retrier->writer, extent.start - attempt->offset, err))
            return OUTCOME_FAILED;
        attempt->offset = extent.start;
        outcome = read_up_to(attempt, extent.end, err);
    }
    if (outcome == OUTCOME_GOING_ON && !has_changed(attempt))
        outcome = read_up_to(attempt, MIN(size + MAX_UNCLAIMED_BYTES, CONTENT_MAX_SIZE), err);
    return outcome == OUTCOME_GOING_ON ? OUTCOME_CHANGED : outcome;
}

static enum outcome read_open_file(struct attempt *attempt, struct error *err)
{
    struct sighting *sighting = attempt->sighting;
    struct task *task = attempt->task;

    if (!live_status_is_settled(&sighting->status, live_clock()))
        live_await_next_tick();

    const struct timestamp start = live_clock();
    if (!live_stat(attempt->fd, "", true, &sighting->status))
        return OUTCOME_UNREADABLE;
    if (!S_ISREG(sighting->status.mode)) {
        errno = EBUSY;
        return attempt->is_final ? OUTCOME_UNREADABLE : OUTCOME_CHANGED;
    }
    content_writer_reset(attempt->retrier->writer);
    const bool is_exposed = mappings_expose(attempt->mappings, attempt->fd, &sighting->status);
    const enum outcome outcome = read_content(attempt, err);
    if (outcome != OUTCOME_ENDED && !(outcome == OUTCOME_CHANGED && attempt->is_final))
        return outcome;
    if (!sighting_read_xattrs(attempt->list, sighting, attempt->fd, -1, err))
        return OUTCOME_FAILED;

    const bool is_whole = outcome == OUTCOME_ENDED && !has_changed(attempt);
    if (!is_whole && !attempt->is_final)
        return OUTCOME_CHANGED;
    task->marks = is_whole ? 0 : ENTRY_MARK_CHANGED;
    task->is_settled = is_whole && is_exposed && attempt->offset == sighting->status.size &&
                       live_status_is_settled(&sighting->status, start);
    return content_writer_finish(attempt->retrier->writer, &task->content, err) ? OUTCOME_ENDED
                                                                                : OUTCOME_FAILED;
}

/* A file server that holds a lease on the file is told by the first try to give it up. */
static enum outcome open_and_read(struct attempt *attempt, int parent_fd, struct error *err)
{
    const struct sighting *sighting = attempt->sighting;

    for (int pauses = 0;; pauses++) {
        attempt->fd = live_open(parent_fd, sighting->name, sighting->is_source, 0);
        if (attempt->fd >= 0)
            break;
        if (errno != EWOULDBLOCK || pauses == LEASE_PAUSES)
            return errno == ELOOP && !attempt->is_final ? OUTCOME_CHANGED : OUTCOME_UNREADABLE;
        if (!clock_sleep(LEASE_PAUSE_MILLISECONDS, attempt->retrier->observer, err))
            return OUTCOME_FAILED;
    }
    const enum outcome outcome = read_open_file(attempt, err);
    file_release(&attempt->fd);
    return outcome;
}

bool retry_file(struct retrier *retrier, struct batch *batch, size_t index, struct error *err)
{
    struct sightings *list = &batch->sightings;
    struct sighting *sighting = &list->items[index];
    struct task *task = &batch->tasks[index];
    enum outcome outcome = OUTCOME_CHANGED;

    if (!buffer_reserve(&retrier->piece, PIECE_BYTES, err) ||
        (!retrier->writer && !content_writer_new(retrier->sink, CHUNK_DATA, &retrier->writer, err)))
        return false;
    *task = (struct task){.kind = TASK_RETRY, .link = task->link};
    for (int number = 1; outcome == OUTCOME_CHANGED; number++) {
        struct attempt attempt = {retrier, batch->common->mappings,       list, sighting,
                                  task,    .is_final = number == ATTEMPTS};
        const int parent_fd = directory_cache_open(&batch->directories, sighting->parent);

        sighting->trouble = NULL;
        if (!sighting_inspect(list, sighting, parent_fd, err))
            return false;
        if (sighting->kind != SIGHTING_LEAF || !S_ISREG(sighting->status.mode))
            return true;
        outcome = open_and_read(&attempt, parent_fd, err);
    }
    if (outcome == OUTCOME_UNREADABLE)
        return sighting_give_up(list, sighting, "cannot read it", err);
    return outcome == OUTCOME_ENDED;
}
