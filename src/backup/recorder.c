#include "src/backup/recorder.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "src/backup/cut_hint.h"
#include "src/backup/links.h"
#include "src/backup/retry.h"
#include "src/live/owners.h"
#include "src/snapshot/tree.h"

/* Enough for a file of about 250 MB. It bounds the memory that one file takes. */
#define MAX_HINT_BYTES (64 * KIB)

/* A directory whose listing is being written. Its memory serves the next one at that depth. */
struct level {
    struct tree_writer *listing;
    struct owned_entry directory;
    bool is_source;
};

struct recorder {
    struct recorder_options options;
    struct level *levels;
    size_t depth;
    size_t level_count;
    size_t level_capacity;
    struct recipe_builder *recipe;
    int segment_failure; /* the first of the file at hand, or 0 */
    struct retrier retrier;
    struct spool link_records;
    struct buffer path;
    struct buffer cut_hint; /* of the file at hand */
    bool is_hintless;       /* that file has a hole, or is too large */
    struct owner_names owners;
};

bool recorder_new(const struct recorder_options *options, struct recorder **out, struct error *err)
{
    struct recorder *recorder = calloc(1, sizeof *recorder);

    if (!recorder)
        return fail_memory(err);
    recorder->options = *options;
    recorder->retrier.sink = options->sink;
    recorder->retrier.observer = options->journal->observer;
    if (!recipe_builder_new(options->sink, &recorder->recipe, err)) {
        recorder_free(recorder);
        return false;
    }
    *out = recorder;
    return true;
}

void recorder_free(struct recorder *recorder)
{
    if (!recorder)
        return;
    for (size_t i = 0; i < recorder->level_count; i++) {
        tree_writer_free(recorder->levels[i].listing);
        owned_entry_free(&recorder->levels[i].directory);
    }
    free(recorder->levels);
    recipe_builder_free(recorder->recipe);
    retrier_free(&recorder->retrier);
    spool_free(&recorder->link_records);
    buffer_free(&recorder->path);
    buffer_free(&recorder->cut_hint);
    owner_names_free(&recorder->owners);
    free(recorder);
}

static bool describe(struct recorder *recorder, const struct sighting *sighting,
                     struct entry *entry, struct error *err)
{
    *entry = (struct entry){
        .name = sighting->name,
        .target = sighting->target,
        .xattrs = sighting->xattrs,
        .marks = sighting->is_partial ? ENTRY_MARK_PARTIAL : 0,
    };
    live_status_describe(&sighting->status, entry);
    return owner_names_fill(&recorder->owners, entry, err);
}

static bool add_entry(struct recorder *recorder, const struct entry *entry, struct error *err)
{
    return tree_writer_add(recorder->levels[recorder->depth - 1].listing, entry, err);
}

static bool enter(struct recorder *recorder, const struct sighting *sighting, struct error *err)
{
    struct entry directory;

    if (recorder->depth == recorder->level_count) {
        if (!array_reserve(&recorder->levels, &recorder->level_capacity, recorder->depth + 1,
                           sizeof *recorder->levels, err))
            return false;
        struct level *level = &recorder->levels[recorder->level_count++];
        *level = (struct level){0};
        if (!tree_writer_new(recorder->options.sink, &level->listing, err))
            return false;
    }
    recorder->levels[recorder->depth].is_source = sighting->is_source;
    return describe(recorder, sighting, &directory, err) &&
           entry_copy(&directory, &recorder->levels[recorder->depth++].directory, err);
}

static bool leave(struct recorder *recorder, const char *path, struct error *err)
{
    struct level *level = &recorder->levels[--recorder->depth];
    struct entry *directory = &level->directory.entry;

    if (!tree_writer_finish(level->listing, directory, err) ||
        (level->is_source &&
         !source_sizes_add(recorder->options.source_sizes, path, directory->total_files, err)))
        return false;
    return recorder->depth ? add_entry(recorder, directory, err)
                           : entry_copy(directory, &recorder->options.snapshot->tree, err);
}

/* An inode that changed between two of its names, or was reused, starts a group of its own. */
static bool join_link_group(struct recorder *recorder, const struct sighting *sighting,
                            const struct task *task, const char *path, struct entry *entry,
                            struct error *err)
{
    const struct live_status *status = &sighting->status;
    struct link_record record;

    if (!link_record_get(&recorder->link_records, task->link, &record, err))
        return false;
    if (record.status.inode != status->inode || record.status.mode != status->mode ||
        timestamp_compare(record.status.mtime, status->mtime) != 0 ||
        !content_equal(&record.content, &task->content)) {
        record = (struct link_record){*status, task->content, .marks = task->marks,
                                      .is_settled = task->is_settled};
        if (!entry_link_group(path, record.group, err) ||
            !link_record_put(&recorder->link_records, task->link, &record, err))
            return false;
    }
    entry->is_linked = true;
    memcpy(entry->link_group, record.group, sizeof record.group);
    return true;
}

static bool add_leaf(struct recorder *recorder, const struct sighting *sighting,
                     const struct task *task, const char *path, struct error *err)
{
    const struct live_status *status = &sighting->status;
    struct entry entry;

    if (!describe(recorder, sighting, &entry, err) ||
        (task->link && status->links > 1 &&
         !join_link_group(recorder, sighting, task, path, &entry, err)))
        return false;
    entry.content = task->content;
    entry.marks = task->marks;
    if (recorder->options.only_name)
        entry.name = recorder->options.only_name;
    if (sighting->is_source && entry.type == ENTRY_FILE && entry.content.size == 0 &&
        !source_sizes_add(recorder->options.source_sizes, path, 0, err))
        return false;
    if (task->is_settled && !sighting->trouble)
        file_cache_add(recorder->options.cache, path,
                       &(struct cached_file){status->inode, status->mtime, status->ctime,
                                             task->content, sighting->xattrs, task->cut_hint});
    return add_entry(recorder, &entry, err);
}

static bool take_linked_content(struct recorder *recorder, const struct sighting *sighting,
                                struct task *task, struct error *err)
{
    struct link_record record;

    if (!link_record_get(&recorder->link_records, task->link, &record, err))
        return false;
    if (!live_status_is_same(&record.status, &sighting->status))
        task->kind = TASK_RETRY;
    task->content = record.content;
    task->marks = record.marks;
    task->is_settled &= record.is_settled;
    return true;
}

/* A large file has no chunks of its own here: they came with its segments. */
static bool finish_recipe(struct recorder *recorder, const struct batch *batch, struct task *task,
                          struct error *err)
{
    if (!batch->is_segment || recorder->is_hintless)
        buffer_reset(&recorder->cut_hint);
    if (task->chunk_count) {
        const struct chunk *chunks = batch->chunks.items + task->first_chunk;
        cut_hint_encode(chunks, task->chunk_count, batch->capacity, &recorder->cut_hint);
        if (!recipe_builder_add(recorder->recipe, chunks, task->chunk_count, err))
            return false;
    }
    task->cut_hint = buffer_span(&recorder->cut_hint);
    return buffer_ok(&recorder->cut_hint, err) &&
           recipe_builder_finish(recorder->recipe, &task->content, err);
}

static bool complete_content(struct recorder *recorder, struct batch *batch, size_t index,
                             struct error *err)
{
    struct sighting *sighting = &batch->sightings.items[index];
    struct task *task = &batch->tasks[index];

    if (task->kind == TASK_READ)
        return finish_recipe(recorder, batch, task, err);
    if (task->kind == TASK_LINKED && !take_linked_content(recorder, sighting, task, err))
        return false;
    if (task->kind != TASK_RETRY)
        return true;
    if (sighting->is_image) {
        errno = batch->is_segment ? batch->segment.failure : EIO;
        return sighting_give_up(&batch->sightings, sighting, "cannot read the device", err);
    }
    recorder->retrier.bytes_read = 0;
    const bool ok = retry_file(&recorder->retrier, batch, index, err);
    recorder->options.snapshot->counts.bytes_read += recorder->retrier.bytes_read;
    return ok;
}

static bool record(struct recorder *recorder, struct batch *batch, size_t index, struct error *err)
{
    const struct sighting *sighting = &batch->sightings.items[index];
    const struct task *task = &batch->tasks[index];
    const char *path = sighting_path(sighting, &recorder->path);

    if (!path)
        return fail_memory(err);
    if (!complete_content(recorder, batch, index, err))
        return false;
    if (sighting->kind == SIGHTING_OMITTED && recorder->options.only_name)
        return journal_fail(recorder->options.journal, sighting, path, err);
    if (!journal_note(recorder->options.journal, sighting, task, path, err))
        return false;
    switch (sighting->kind) {
    case SIGHTING_LEAF:
        return add_leaf(recorder, sighting, task, path, err);
    case SIGHTING_ENTER:
        return enter(recorder, sighting, err);
    case SIGHTING_LEAVE:
        return leave(recorder, path, err);
    case SIGHTING_OMITTED:
        return add_entry(recorder, &(struct entry){.name = sighting->name, .type = ENTRY_OMITTED},
                         err);
    case SIGHTING_VANISHED:
        break;
    }
    return true;
}

static bool store_chunks(const struct recorder *recorder, const struct batch *batch,
                         struct error *err)
{
    for (size_t i = 0; i < batch->chunks.count; i++)
        recorder->options.snapshot->counts.bytes_read += batch->chunks.items[i].length;
    return batch->chunks.count == 0 ||
           store_writer_add(recorder->options.sink->writer, CHUNK_DATA, batch->chunks.items,
                            batch->chunks.count, err);
}

static void extend_hint(struct recorder *recorder, const struct batch *batch)
{
    if (batch->segment.is_first) {
        buffer_reset(&recorder->cut_hint);
        recorder->is_hintless = false;
    }
    recorder->is_hintless |= batch->segment.hole || recorder->cut_hint.length > MAX_HINT_BYTES;
    if (!recorder->is_hintless)
        cut_hint_encode(batch->chunks.items, batch->chunks.count, batch->capacity,
                        &recorder->cut_hint);
}

static bool add_segment(struct recorder *recorder, struct batch *batch, struct error *err)
{
    struct segment *segment = &batch->segment;

    if (segment->is_first)
        recorder->segment_failure = 0;
    extend_hint(recorder, batch);
    if (batch->tasks->kind == TASK_RETRY && !recorder->segment_failure)
        recorder->segment_failure = segment->failure;
    if (recorder->segment_failure) {
        recipe_builder_reset(recorder->recipe);
        batch->tasks->kind = TASK_RETRY;
        segment->failure = recorder->segment_failure;
    } else if (!store_chunks(recorder, batch, err) ||
               !recipe_builder_add(recorder->recipe, batch->chunks.items, batch->chunks.count,
                                   err) ||
               (segment->hole && !recipe_builder_add_hole(recorder->recipe, segment->hole, err))) {
        return false;
    }
    recorder->options.journal->bytes_of_open_file += batch->length + segment->hole;
    return !segment->is_last || record(recorder, batch, 0, err);
}

bool recorder_add(struct recorder *recorder, struct batch *batch, struct error *err)
{
    if (batch->is_segment)
        return add_segment(recorder, batch, err);
    if (!store_chunks(recorder, batch, err))
        return false;
    for (size_t i = 0; i < batch->sightings.count; i++)
        if (!record(recorder, batch, i, err))
            return false;
    return true;
}
