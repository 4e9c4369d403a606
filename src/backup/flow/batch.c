#include "src/backup/flow/batch.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/array.h"
#include "base/file.h"
#include "src/backup/cache/cut_hint.h"

#define BATCH_BYTES MIB

enum {
    MARKS_PER_WORD = 64
};

static size_t headroom_for(const struct batch_common *common)
{
    const size_t largest = common->rules.joins ? LARGE_CHUNK_MAX_SIZE
                                               : store_settings(common->store)->chunker.max_size;

    return chunker_mark_words(largest) * MARKS_PER_WORD;
}

size_t batch_memory_size(const struct batch_common *common)
{
    /* The last word gives each file room for a byte more than it should have. */
    return headroom_for(common) + MAX(BATCH_BYTES, headroom_for(common) / 2) + MARKS_PER_WORD;
}

bool batch_init(struct batch *batch, struct batch_common *common, struct error *err)
{
    const size_t size = batch_memory_size(common);

    batch->common = common;
    batch->headroom = headroom_for(common);
    batch->capacity = size - batch->headroom - MARKS_PER_WORD;
    batch->memory = calloc(size, 1);
    batch->marks = calloc(chunker_mark_words(size), sizeof *batch->marks);
    if (!batch->memory || !batch->marks)
        return fail_memory(err);
    batch->data = batch->memory + batch->headroom;
    return store_hasher_new(common->store, &batch->hasher, err);
}

void batch_clear(struct batch *batch)
{
    if (batch->is_segment)
        file_release(&batch->segment.fd);
    sightings_clear(&batch->sightings);
    batch->is_segment = false;
    batch->length = 0;
    batch->chunks.count = 0;
}

void batch_free(struct batch *batch)
{
    batch_clear(batch);
    sightings_free(&batch->sightings);
    directory_cache_free(&batch->directories);
    chunk_hasher_free(batch->hasher);
    free(batch->tasks);
    free(batch->chunks.items);
    free(batch->hinted.items);
    free(batch->memory);
    free(batch->marks);
}

bool batch_add(struct batch *batch, const struct sighting *sighting, const struct task *task,
               struct error *err)
{
    const size_t index = batch->sightings.count;

    if (!array_reserve(&batch->tasks, &batch->task_capacity, index + 1, sizeof *task, err))
        return false;
    batch->tasks[index] = *task;
    return sightings_keep(&batch->sightings, &batch->tasks[index].cut_hint, err) &&
           sightings_add(&batch->sightings, sighting, err);
}

static bool is_as_sighted(int fd, const struct sighting *sighting)
{
    struct live_status now;

    return live_stat(fd, "", true, &now) && live_status_is_same(&sighting->status, &now);
}

/* Asking for one byte more finds the end of the file in the same call. */
static bool read_whole(int fd, const struct live_status *status, uint8_t *out)
{
    if (status->may_have_holes && lseek(fd, 0, SEEK_HOLE) != (off_t)status->size)
        return false;
    return pread(fd, out, (size_t)status->size + 1, 0) == (ssize_t)status->size;
}

static bool read_file(struct batch *batch, struct sighting *sighting, struct task *task,
                      struct error *err)
{
    const int parent_fd = directory_cache_open(&batch->directories, sighting->parent);
    int fd = parent_fd < 0 ? -1 : live_open(parent_fd, sighting->name, sighting->is_source, 0);

    if (fd >= 0 && task->kind == TASK_READ)
        task->is_settled &= mappings_expose(batch->common->mappings, fd, &sighting->status);

    const bool was_read =
        fd >= 0 &&
        (task->kind != TASK_READ || read_whole(fd, &sighting->status, batch->data + task->offset));
    const bool ok = !was_read || sighting_read_xattrs(&batch->sightings, sighting, fd, -1, err);

    if (!was_read || !is_as_sighted(fd, sighting))
        task->kind = TASK_RETRY;
    file_release(&fd);
    return ok;
}

/* Marks `memory` from `start` to `end`, and spoils the marks of up to a word before. */
static void scan(struct batch *batch, size_t start, size_t end)
{
    const size_t word = start / MARKS_PER_WORD;

    chunker_scan(batch->common->rules.chunker, batch->memory + word * MARKS_PER_WORD,
                 end - word * MARKS_PER_WORD, batch->marks + word);
}

static bool hash_from(struct batch *batch, size_t first, struct error *err)
{
    return first == batch->chunks.count ||
           chunk_hasher_run(batch->hasher, CHUNK_DATA, batch->chunks.items + first,
                            batch->chunks.count - first, err);
}

static struct span file_bytes(const struct batch *batch, size_t index)
{
    return (struct span){batch->data + batch->tasks[index].offset,
                         (size_t)batch->sightings.items[index].status.size};
}

/* Leaves the chunks of each file whose hint holds in `hinted`. */
static bool try_hints(struct batch *batch, struct error *err)
{
    struct chunk_list *hinted = &batch->hinted;

    hinted->count = 0;
    for (size_t i = 0; i < batch->sightings.count; i++) {
        struct task *task = &batch->tasks[i];
        task->first_chunk = hinted->count;
        if (task->kind == TASK_READ &&
            !cut_hint_apply(task->cut_hint, file_bytes(batch, i), hinted, err))
            return false;
        task->chunk_count = hinted->count - task->first_chunk;
    }
    if (!chunk_hasher_run(batch->hasher, CHUNK_DATA, hinted->items, hinted->count, err))
        return false;
    for (struct task *task = batch->tasks; task < batch->tasks + batch->sightings.count; task++)
        task->is_cut =
            task->chunk_count &&
            cut_hint_holds(task->cut_hint, hinted->items + task->first_chunk, task->chunk_count);
    return true;
}

static bool take_hinted(struct batch *batch, struct task *task, struct error *err)
{
    const struct chunk *chunks = batch->hinted.items + task->first_chunk;

    task->first_chunk = batch->chunks.count;
    for (size_t i = 0; i < task->chunk_count; i++)
        if (!chunk_list_add(&batch->chunks, &chunks[i], err))
            return false;
    return true;
}

static bool cut_file(struct batch *batch, size_t index, struct error *err)
{
    struct task *task = &batch->tasks[index];
    const size_t start = batch->headroom + task->offset;
    struct cut_range range = {batch->memory, batch->marks, start, start,
                              start + file_bytes(batch, index).length};
    struct cutter cutter = {.rules = batch->common->rules};

    task->first_chunk = batch->chunks.count;
    const bool ok = cutter_cut(&cutter, &range, true, &batch->chunks, err);
    task->chunk_count = batch->chunks.count - task->first_chunk;
    return ok;
}

/* Neighbours share one scan and one run of the hasher, which are faster the more they get. */
static bool cut_neighbours(struct batch *batch, size_t first, size_t end, struct error *err)
{
    const size_t first_chunk = batch->chunks.count;

    if (first == end)
        return true;
    scan(batch, batch->headroom + batch->tasks[first].offset,
         batch->headroom +
             (end < batch->sightings.count ? batch->tasks[end].offset : batch->length));
    for (size_t i = first; i < end; i++)
        if (batch->tasks[i].kind == TASK_READ && !cut_file(batch, i, err))
            return false;
    return hash_from(batch, first_chunk, err);
}

static bool cut_files(struct batch *batch, struct error *err)
{
    size_t first_uncut = 0;

    if (!try_hints(batch, err))
        return false;
    for (size_t i = 0; i < batch->sightings.count; i++) {
        if (!batch->tasks[i].is_cut)
            continue;
        if (!cut_neighbours(batch, first_uncut, i, err) ||
            !take_hinted(batch, &batch->tasks[i], err))
            return false;
        first_uncut = i + 1;
    }
    return cut_neighbours(batch, first_uncut, batch->sightings.count, err);
}

static bool read_files(struct batch *batch, struct error *err)
{
    const struct timestamp start = live_clock();
    struct sighting *sightings = batch->sightings.items;

    for (size_t i = 0; i < batch->sightings.count; i++) {
        struct task *task = &batch->tasks[i];
        if (task->kind != TASK_READ && task->kind != TASK_LINKED && task->kind != TASK_REMOUNTED)
            continue;
        task->is_settled = live_status_is_settled(&sightings[i].status, start);
        if (!read_file(batch, &sightings[i], task, err))
            return false;
    }
    return cut_files(batch, err);
}

static bool read_segment(struct batch *batch, struct error *err)
{
    struct sighting *sighting = batch->sightings.items;
    struct segment *segment = &batch->segment;

    errno = ENODATA; /* for a short read */
    const bool was_read = file_read_at(segment->fd, batch->data, batch->length, segment->offset) ==
                          (ssize_t)batch->length;
    segment->failure = errno;
    if (was_read && sighting->is_image)
        return true;
    if (was_read && segment->is_last &&
        !sighting_read_xattrs(&batch->sightings, sighting, segment->fd, -1, err))
        return false;
    if (!was_read || !is_as_sighted(segment->fd, sighting)) {
        batch->tasks->kind = TASK_RETRY;
        batch->length = 0;
        atomic_store(&batch->common->failed_file, segment->file);
    }
    return true;
}

static bool try_segment_hint(struct batch *batch, struct error *err)
{
    struct task *task = batch->tasks;
    struct chunk_list *chunks = &batch->chunks;

    if (!cut_hint_apply(task->cut_hint, (struct span){batch->data, batch->length}, chunks, err) ||
        !chunk_hasher_run(batch->hasher, CHUNK_DATA, chunks->items, chunks->count, err))
        return false;
    task->is_cut = chunks->count && cut_hint_holds(task->cut_hint, chunks->items, chunks->count);
    return true;
}

static void scan_segment(struct batch *batch)
{
    batch->tasks->is_cut = false;
    batch->chunks.count = 0;
    scan(batch, batch->headroom, batch->headroom + batch->length);
}

bool batch_read(struct batch *batch, struct error *err)
{
    if (!batch->is_segment)
        return read_files(batch, err);
    if ((batch->segment.fd >= 0 && !read_segment(batch, err)) || !try_segment_hint(batch, err))
        return false;
    if (batch->tasks->is_cut)
        return true;
    scan_segment(batch);
    /* That spares the stage that goes in order, but is wasted where edges keep moving the cuts. */
    if (!atomic_load(&batch->common->is_in_tar))
        chunker_look_ahead(batch->common->rules.chunker, batch->data, batch->length,
                           batch->marks + batch->headroom / MARKS_PER_WORD);
    return true;
}

/* Puts what the last segment left before this one, and scans it with the bytes at the seam. */
static size_t join_uncut(struct batch *batch)
{
    const struct buffer *uncut = &batch->common->uncut;
    const size_t start = batch->headroom - uncut->length;

    if (uncut->length) {
        memcpy(batch->memory + start, uncut->data, uncut->length);
        scan(batch, start + batch->common->cutter.run.length,
             batch->headroom + MIN(batch->length, MARKS_PER_WORD));
    }
    return start;
}

bool batch_cut(struct batch *batch, struct error *err)
{
    struct batch_common *common = batch->common;
    const struct segment *segment = &batch->segment;

    if (!batch->is_segment)
        return true;
    if (segment->is_first)
        common->cutter = (struct cutter){.rules = common->rules};
    /* A change in the segment before may have moved the cut that the hint begins with. */
    if (batch->tasks->is_cut && (common->uncut.length || segment->hole))
        scan_segment(batch);
    if (batch->tasks->is_cut) {
        cutter_pass_over(&common->cutter, (struct span){batch->data, batch->length});
        return true;
    }

    struct cut_range range = {batch->memory, batch->marks, join_uncut(batch), batch->headroom,
                              batch->headroom + batch->length};
    if (!cutter_cut(&common->cutter, &range, segment->is_last || segment->hole, &batch->chunks,
                    err))
        return false;
    atomic_store(&common->is_in_tar, cutter_is_in_tar(&common->cutter));
    if (segment->hole)
        cutter_pass_hole(&common->cutter);
    buffer_reset(&common->uncut);
    buffer_put(&common->uncut, batch->memory + range.start, range.end - range.start);
    return buffer_ok(&common->uncut, err);
}

/* Whole files depend on no other batch, and were cut and hashed as soon as they were read. */
bool batch_hash(struct batch *batch, struct error *err)
{
    return !batch->is_segment || batch->tasks->is_cut || hash_from(batch, 0, err);
}
