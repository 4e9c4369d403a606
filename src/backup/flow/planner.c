#include "src/backup/flow/planner.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "base/file.h"
#include "src/backup/cache/cut_hint.h"
#include "src/backup/flow/links.h"

#define BATCH_NAMES 512
#define BATCH_TEXT_BYTES MIB

/* The large file that is being dealt out in segments. */
struct large_file {
    int fd;
    uint64_t number;
    uint64_t offset;
    uint64_t data_end;    /* of the run of data at `offset` */
    struct span cut_hint; /* from `offset` on */
};

struct planner {
    struct planner_options options;
    struct known_files *known;
    struct link_numbers links;
    struct buffer path;

    bool has_pending; /* whether the next two wait for a batch */
    struct sighting sighting;
    struct task task;
    struct large_file large;
};

bool planner_new(const struct planner_options *options, struct planner **out, struct error *err)
{
    struct planner *planner = calloc(1, sizeof *planner);

    if (!planner)
        return fail_memory(err);
    planner->options = *options;
    planner->large.fd = -1;
    if (!known_files_new(&options->known, &planner->known, err)) {
        planner_free(planner);
        return false;
    }
    *out = planner;
    return true;
}

void planner_free(struct planner *planner)
{
    if (!planner)
        return;
    file_release(&planner->large.fd);
    known_files_free(planner->known);
    link_numbers_free(&planner->links);
    buffer_free(&planner->path);
    free(planner);
}

static bool consult_cache(struct planner *planner, const char *path, struct error *err)
{
    const struct live_status *status = &planner->sighting.status;
    struct task *task = &planner->task;
    const struct cached_file *file;
    enum likeness likeness;

    if (!known_files_find(planner->known, path, status, &file, &likeness, err))
        return false;
    if (likeness != LIKENESS_NONE)
        task->cut_hint = file->cut_hint;
    if (likeness < LIKENESS_ASSUMED || mappings_may_hide_change(planner->options.mappings, status))
        return true;
    task->is_assumed = likeness == LIKENESS_ASSUMED;
    task->kind = task->is_assumed ? TASK_REMOUNTED : TASK_UNCHANGED;
    task->content = file->content;
    task->is_settled = true;
    planner->sighting.xattrs = file->xattrs;
    return true;
}

static bool plan_pending(struct planner *planner, struct error *err)
{
    const struct sighting *sighting = &planner->sighting;
    const char *path = sighting_path(sighting, &planner->path);
    struct task *task = &planner->task;
    bool is_first_link = true;

    *task = (struct task){.kind = TASK_NONE};
    if (!path)
        return fail_memory(err);
    if (sighting->kind != SIGHTING_LEAF)
        return true;
    if (sighting->status.links > 1 &&
        !link_numbers_assign(&planner->links, &sighting->status, &task->link, &is_first_link, err))
        return false;
    if (!S_ISREG(sighting->status.mode))
        return true;
    task->kind = is_first_link ? TASK_READ : TASK_LINKED;
    return sighting->is_image || consult_cache(planner, path, err);
}

static bool take_next(struct planner *planner, struct error *err)
{
    const struct sighting *sighting;

    if (!survey_next(planner->options.survey, &sighting, err))
        return false;
    planner->has_pending = sighting != NULL;
    if (sighting)
        planner->sighting = *sighting;
    return !sighting || plan_pending(planner, err);
}

/* The walk may have seen it long ago, so its status is taken afresh. Failing that, it is retried.
 */
static void open_large_file(struct planner *planner, struct batch *batch)
{
    struct sighting *sighting = &planner->sighting;
    struct large_file *large = &planner->large;
    const struct timestamp start = live_clock();
    const int parent_fd = directory_cache_open(&batch->directories, sighting->parent);

    *large = (struct large_file){
        .fd = parent_fd < 0 ? -1 : live_open(parent_fd, sighting->name, sighting->is_source, 0),
        .number = large->number + 1,
        .data_end = sighting->status.size,
        .cut_hint = planner->task.cut_hint,
    };
    if (large->fd >= 0 && sighting->is_image)
        return;
    if (large->fd < 0 || !live_stat(large->fd, "", true, &sighting->status) ||
        !S_ISREG(sighting->status.mode)) {
        file_release(&large->fd);
        planner->task.kind = TASK_RETRY;
        return;
    }
    /* The hint ends where the file did. */
    if (sighting->status.size != large->data_end)
        large->cut_hint = (struct span){0};

    const struct extent first = live_next_extent(large->fd, 0, sighting->status.size);
    large->data_end = first.start == 0 ? first.end : 0;
    planner->task.is_settled =
        live_status_is_settled(&sighting->status, start) &&
        mappings_expose(planner->options.mappings, large->fd, &sighting->status);
}

/* With a hint, segments end where chunks did. */
static size_t plan_segment(struct planner *planner, const struct batch *batch)
{
    struct large_file *large = &planner->large;
    const uint64_t most = MIN(batch->capacity, large->data_end - large->offset);
    const uint64_t hinted = cut_hint_take(&large->cut_hint, &planner->task.cut_hint);

    if (hinted > 0 && hinted <= most)
        return (size_t)hinted;
    large->cut_hint = planner->task.cut_hint = (struct span){0};
    return (size_t)most;
}

static bool deal_segment(struct planner *planner, struct batch *batch, bool is_first,
                         struct error *err)
{
    struct large_file *large = &planner->large;
    struct segment *segment = &batch->segment;
    const uint64_t size = planner->sighting.status.size;
    const bool has_failed = atomic_load(&batch->common->failed_file) == large->number;

    batch->is_segment = true;
    batch->length = has_failed ? 0 : plan_segment(planner, batch);
    *segment = (struct segment){
        .is_first = is_first,
        .fd = fcntl(large->fd, F_DUPFD_CLOEXEC, 0),
        .file = large->number,
        .offset = large->offset,
    };
    if (segment->fd < 0)
        return fail_errno(err, ERROR_FAILED, "cannot open one more file");
    large->offset += batch->length;
    if (large->offset == large->data_end && large->offset < size) {
        const struct extent next = live_next_extent(large->fd, large->offset, size);
        segment->hole = next.start - large->offset;
        large->offset = next.start;
        large->data_end = next.end;
    }
    segment->is_last = has_failed || large->offset == size;
    if (segment->is_last)
        file_release(&large->fd);
    planner->has_pending = !segment->is_last;
    return batch_add(batch, &planner->sighting, &planner->task, err);
}

static bool has_room(const struct batch *batch)
{
    return batch->sightings.count < BATCH_NAMES && batch->sightings.text_bytes < BATCH_TEXT_BYTES;
}

static uint64_t bytes_to_read(const struct planner *planner)
{
    return planner->task.kind == TASK_READ ? planner->sighting.status.size : 0;
}

static bool needs_segments(const struct planner *planner, const struct batch *batch)
{
    return bytes_to_read(planner) > (planner->sighting.is_image ? 0 : batch->capacity);
}

bool planner_fill(struct planner *planner, struct batch *batch, bool *is_last, struct error *err)
{
    if (planner->large.fd >= 0)
        return deal_segment(planner, batch, false, err);
    while (has_room(batch)) {
        if (!planner->has_pending && !take_next(planner, err))
            return false;
        *is_last = !planner->has_pending;
        if (*is_last)
            break;
        if (needs_segments(planner, batch) && batch->sightings.count == 0)
            open_large_file(planner, batch);
        if (planner->large.fd >= 0)
            return deal_segment(planner, batch, true, err);
        if (needs_segments(planner, batch) ||
            bytes_to_read(planner) > batch->capacity - batch->length)
            break;
        planner->task.offset = batch->length;
        batch->length += (size_t)bytes_to_read(planner);
        planner->has_pending = false;
        if (!batch_add(batch, &planner->sighting, &planner->task, err))
            return false;
    }
    return true;
}
