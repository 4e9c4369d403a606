#include "base/sorter.h"

#include <stdlib.h>
#include <string.h>

#include "base/array.h"
#include "base/cursor.h"
#include "base/file.h"
#include "base/scratch_file.h"

enum {
    READ_SIZE = 16 << 10,
    WRITE_SIZE = 256 << 10,
};

struct sorter {
    size_t memory;
    struct buffer held; /* records as in the file: a counted key, then a counted value */
    size_t *offsets;    /* of those records */
    size_t count;
    size_t capacity;
    int fd;
    uint64_t file_size;
    uint64_t *run_ends;
    size_t run_count;
    size_t run_capacity;
};

/* A run being merged. */
struct run {
    uint64_t offset; /* of what is still to read */
    uint64_t end;
    struct buffer window;
    size_t consumed;
    struct sorter_record record;
};

bool sorter_new(size_t memory, struct sorter **out, struct error *err)
{
    *out = malloc(sizeof **out);
    if (!*out)
        return fail_memory(err);
    **out = (struct sorter){.memory = memory, .fd = -1};
    return true;
}

void sorter_free(struct sorter *sorter)
{
    if (!sorter)
        return;
    buffer_free(&sorter->held);
    free(sorter->offsets);
    free(sorter->run_ends);
    file_release(&sorter->fd);
    free(sorter);
}

int sorter_compare_keys(struct span left, struct span right)
{
    const size_t shared = MIN(left.length, right.length);
    const int order = shared ? memcmp(left.data, right.data, shared) : 0;

    return order ? order : COMPARE(left.length, right.length);
}

static void put_record(struct buffer *out, const struct sorter_record *record)
{
    buffer_put_counted(out, record->key.data, record->key.length);
    buffer_put_counted(out, record->value.data, record->value.length);
}

/* Gives the offset after the record, or 0 if the bytes end within it. */
static size_t record_at(const struct buffer *bytes, size_t offset, struct sorter_record *out)
{
    struct cursor in = cursor_over(buffer_span(bytes));

    (void)cursor_take(&in, offset);
    out->key = cursor_counted(&in, SIZE_MAX);
    out->value = cursor_counted(&in, SIZE_MAX);
    return in.failed ? 0 : bytes->length - in.left;
}

static int compare_held(const void *left_item, const void *right_item, void *held)
{
    const size_t left_offset = *(const size_t *)left_item;
    const size_t right_offset = *(const size_t *)right_item;
    struct sorter_record left;
    struct sorter_record right;

    (void)record_at(held, left_offset, &left);
    (void)record_at(held, right_offset, &right);

    const int order = sorter_compare_keys(left.key, right.key);
    return order ? order : COMPARE(left_offset, right_offset);
}

static bool visit_held(struct sorter *sorter, sorter_visitor *visit, void *context,
                       struct error *err)
{
    if (sorter->count > 1)
        qsort_r(sorter->offsets, sorter->count, sizeof(size_t), compare_held, &sorter->held);
    for (size_t i = 0; i < sorter->count; i++) {
        struct sorter_record record;

        (void)record_at(&sorter->held, sorter->offsets[i], &record);
        if (!visit(context, &record, err))
            return false;
    }
    return true;
}

struct spill {
    struct sorter *sorter;
    struct buffer unwritten;
};

static bool write_out(struct spill *spill, struct error *err)
{
    if (!buffer_ok(&spill->unwritten, err) ||
        !scratch_file_write(spill->sorter->fd, buffer_span(&spill->unwritten), err))
        return false;
    spill->sorter->file_size += spill->unwritten.length;
    buffer_reset(&spill->unwritten);
    return true;
}

static bool spill_record(void *context, const struct sorter_record *record, struct error *err)
{
    struct spill *spill = context;

    put_record(&spill->unwritten, record);
    return spill->unwritten.length < WRITE_SIZE || write_out(spill, err);
}

static bool spill_held(struct sorter *sorter, struct error *err)
{
    struct spill spill = {.sorter = sorter};
    const bool ok = (sorter->fd >= 0 || scratch_file_open(&sorter->fd, err)) &&
                    array_reserve(&sorter->run_ends, &sorter->run_capacity, sorter->run_count + 1,
                                  sizeof *sorter->run_ends, err) &&
                    visit_held(sorter, spill_record, &spill, err) && write_out(&spill, err);

    buffer_free(&spill.unwritten);
    if (!ok)
        return false;
    sorter->run_ends[sorter->run_count++] = sorter->file_size;
    sorter->count = 0;
    buffer_reset(&sorter->held);
    return true;
}

bool sorter_add(struct sorter *sorter, const struct sorter_record *record, struct error *err)
{
    if (!array_reserve(&sorter->offsets, &sorter->capacity, sorter->count + 1, sizeof(size_t), err))
        return false;
    sorter->offsets[sorter->count++] = sorter->held.length;
    put_record(&sorter->held, record);
    return buffer_ok(&sorter->held, err) &&
           (sorter->held.length + sorter->count * sizeof(size_t) < sorter->memory ||
            spill_held(sorter, err));
}

static bool read_more(int fd, struct run *run, struct error *err)
{
    struct buffer *window = &run->window;
    const size_t length = (size_t)MIN(READ_SIZE, run->end - run->offset);

    if (run->consumed > 0) {
        window->length -= run->consumed;
        memmove(window->data, window->data + run->consumed, window->length);
        run->consumed = 0;
    }

    uint8_t *room = buffer_extend(window, length);
    if (!room)
        return fail_memory(err);

    const ssize_t got = file_read_at(fd, room, length, run->offset);
    if (got < 0)
        return fail_errno(err, ERROR_IO, "cannot read a temporary file");
    run->offset += length;
    return (length > 0 && (size_t)got == length) ||
           fail(err, ERROR_IO, "a temporary file has lost its end");
}

static bool is_used_up(const struct run *run)
{
    return run->offset == run->end && run->consumed == run->window.length;
}

static bool advance(int fd, struct run *run, struct error *err)
{
    size_t next;

    while ((next = record_at(&run->window, run->consumed, &run->record)) == 0)
        if (!read_more(fd, run, err))
            return false;
    run->consumed = next;
    return true;
}

static bool precedes(const struct run *left, const struct run *right)
{
    const int order = sorter_compare_keys(left->record.key, right->record.key);

    return order ? order < 0 : left->end < right->end;
}

static void sift_down(struct run *heap, size_t count, size_t at)
{
    for (size_t child; (child = 2 * at + 1) < count; at = child) {
        if (child + 1 < count && precedes(&heap[child + 1], &heap[child]))
            child++;
        if (!precedes(&heap[child], &heap[at]))
            return;

        const struct run lower = heap[at];
        heap[at] = heap[child];
        heap[child] = lower;
    }
}

static bool merge(const struct sorter *sorter, struct run *heap, sorter_visitor *visit,
                  void *context, struct error *err)
{
    size_t count = sorter->run_count;

    for (size_t i = count; i-- > 0;) {
        heap[i].offset = i > 0 ? sorter->run_ends[i - 1] : 0;
        heap[i].end = sorter->run_ends[i];
        if (!advance(sorter->fd, &heap[i], err))
            return false;
        sift_down(heap, count, i);
    }
    while (count > 0) {
        if (!visit(context, &heap[0].record, err))
            return false;
        if (is_used_up(&heap[0])) {
            const struct run done = heap[0];
            heap[0] = heap[--count];
            heap[count] = done;
        } else if (!advance(sorter->fd, &heap[0], err)) {
            return false;
        }
        sift_down(heap, count, 0);
    }
    return true;
}

bool sorter_visit(struct sorter *sorter, sorter_visitor *visit, void *context, struct error *err)
{
    if (sorter->run_count == 0)
        return visit_held(sorter, visit, context, err);
    if (sorter->count > 0 && !spill_held(sorter, err))
        return false;
    buffer_free(&sorter->held);

    struct run *heap = calloc(sorter->run_count, sizeof *heap);
    if (!heap)
        return fail_memory(err);

    const bool ok = merge(sorter, heap, visit, context, err);
    for (size_t i = 0; i < sorter->run_count; i++)
        buffer_free(&heap[i].window);
    free(heap);
    return ok;
}
