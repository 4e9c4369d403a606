#include "src/backup/flow/recorder.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "base/span.h"
#include "src/backup/cache/cut_hint.h"
#include "src/backup/flow/links.h"
#include "src/backup/flow/retry.h"
#include "src/live/owners.h"
#include "src/snapshot/tree.h"

/* Enough for a file of about 250 MB. It bounds the memory that one file takes. */
#define MAX_HINT_BYTES (64 * KIB)

/* A directory whose listing is being written. Its memory serves the next one at that depth. */
struct level {
    struct tree_writer *listing;
    struct owned_entry directory;
    struct census_item counted;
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
    if (!recipe_builder_new(options->sink, CHUNK_DATA, &recorder->recipe, err)) {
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

static bool enter(struct recorder *recorder, const struct sighting *sighting, const char *path,
                  struct error *err)
{
    struct strings *mounts = &recorder->options.snapshot->mounts;
    struct entry directory;

    if (recorder->depth == recorder->level_count) {
        if (!array_reserve(&recorder->levels, &recorder->level_capacity, recorder->depth + 1,
                           sizeof *recorder->levels, err))
            return false;
        struct level *added = &recorder->levels[recorder->level_count++];
        *added = (struct level){0};
        if (!tree_writer_new(recorder->options.sink, &added->listing, err))
            return false;
    }
    if (sighting->status.is_mount && !sighting->remark && mounts->count < RECORDER_MAX_MOUNTS &&
        !strings_add(mounts, path, err))
        return false;

    struct level *level = &recorder->levels[recorder->depth++];
    return census_open(recorder->options.census, sighting, sighting->name, &level->counted, err) &&
           describe(recorder, sighting, &directory, err) &&
           entry_copy(&directory, &level->directory, err);
}

static bool leave(struct recorder *recorder, struct error *err)
{
    struct level *level = &recorder->levels[--recorder->depth];
    struct entry *directory = &level->directory.entry;

    if (!tree_writer_finish(level->listing, directory, err) ||
        !census_close(recorder->options.census, &level->counted, directory, err))
        return false;
    if (recorder->depth)
        level[-1].counted.has_gaps |= level->counted.has_gaps;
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
        record =
            (struct link_record){*status, task->content, .marks = task->marks,
                                 .is_settled = task->is_settled, .is_assumed = task->is_assumed};
        if (!entry_link_group(path, record.group, err) ||
            !link_record_put(&recorder->link_records, task->link, &record, err))
            return false;
    }
    entry->is_linked = true;
    memcpy(entry->link_group, record.group, sizeof record.group);
    return true;
}

static bool count_source(const struct recorder *recorder, const struct sighting *sighting,
                         const struct entry *entry, struct error *err)
{
    struct census_item item;

    return census_open(recorder->options.census, sighting, entry->name, &item, err) &&
           census_close(recorder->options.census, &item, entry, err);
}

/* What was only assumed gets no inode or ctime, so that a backup that compares them reads it. */
static void cache_file(const struct recorder *recorder, const struct sighting *sighting,
                       const struct task *task, const char *path)
{
    const struct cached_file file = {
        .inode = task->is_assumed ? 0 : sighting->status.inode,
        .mtime = sighting->status.mtime,
        .ctime = task->is_assumed ? (struct timestamp){0} : sighting->status.ctime,
        .content = task->content,
        .xattrs = sighting->xattrs,
        .cut_hint = task->cut_hint,
    };

    file_cache_add(recorder->options.cache, path, &file);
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
    if (sighting->is_source && !count_source(recorder, sighting, &entry, err))
        return false;
    if (task->is_settled && !sighting->trouble)
        cache_file(recorder, sighting, task, path);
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
    task->is_assumed = record.is_assumed;
    return true;
}

/* Gives the path of a sighting, and makes it the one that the sink writes. */
static const char *turn_to(struct recorder *recorder, const struct sighting *sighting)
{
    const char *path = sighting_path(sighting, &recorder->path);
    const char *only_name = sighting->kind == SIGHTING_LEAF ? recorder->options.only_name : NULL;

    if (path)
        recorder->options.sink->path = span_of_text(only_name ? only_name : path);
    return path;
}

static bool store_chunks(const struct recorder *recorder, const struct chunk *chunks, size_t count,
                         struct error *err)
{
    for (size_t i = 0; i < count; i++)
        recorder->options.snapshot->counts.bytes_read += chunks[i].length;
    return recipe_builder_store(recorder->recipe, chunks, count, err);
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
        if (!store_chunks(recorder, chunks, task->chunk_count, err))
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
    const char *path = turn_to(recorder, sighting);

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
        return enter(recorder, sighting, path, err);
    case SIGHTING_LEAVE:
        return leave(recorder, err);
    case SIGHTING_OMITTED:
        return add_entry(recorder, &(struct entry){.name = sighting->name, .type = ENTRY_OMITTED},
                         err);
    case SIGHTING_VANISHED:
        recorder->levels[recorder->depth - 1].counted.has_gaps = true;
        break;
    }
    return true;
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

    if (!turn_to(recorder, batch->sightings.items))
        return fail_memory(err);
    if (segment->is_first)
        recorder->segment_failure = 0;
    extend_hint(recorder, batch);
    if (batch->tasks->kind == TASK_RETRY && !recorder->segment_failure)
        recorder->segment_failure = segment->failure;
    if (recorder->segment_failure) {
        recipe_builder_reset(recorder->recipe);
        batch->tasks->kind = TASK_RETRY;
        segment->failure = recorder->segment_failure;
    } else if (!store_chunks(recorder, batch->chunks.items, batch->chunks.count, err) ||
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
    for (size_t i = 0; i < batch->sightings.count; i++)
        if (!record(recorder, batch, i, err))
            return false;
    return true;
}
