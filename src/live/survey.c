#include "src/live/survey.h"

#include <pthread.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "base/pipeline.h"

#define PAGE_STEPS 256
#define PAGE_TEXT_BYTES (256 * KIB)
/* About 130,000 names: more than can be walked while a key is derived. */
#define MAX_QUEUED_BYTES (24 * MIB)

struct page {
    struct page *newer;
    struct sightings sightings;
};

struct lane {
    struct survey *survey;
    struct page *page;
    bool is_last;
    struct amount totals;
    struct directory_cache directories;
};

struct survey {
    enum survey_purpose purpose;
    uint64_t size_limit;
    struct walk *walk;
    struct lane *lanes;
    unsigned lane_count;
    struct pipeline *pipeline;

    struct page *current; /* the reader's */
    size_t next;

    pthread_mutex_t mutex; /* guards all that follows */
    pthread_cond_t has_page;
    pthread_cond_t has_room;
    struct page *oldest;
    struct page *newest;
    size_t queued_bytes;
    struct amount totals;
    bool is_complete;
    struct error failure;
};

static size_t page_bytes(const struct page *page)
{
    return page->sightings.capacity * sizeof(struct sighting) + page->sightings.text_bytes;
}

static void page_free(struct page *page)
{
    if (page)
        sightings_free(&page->sightings);
    free(page);
}

/* Wakes the reader and the lanes, which would otherwise wait for each other. Returns false. */
static bool abandon(struct survey *survey, const struct error *cause)
{
    pthread_mutex_lock(&survey->mutex);
    error_copy(&survey->failure, cause);
    pthread_cond_signal(&survey->has_page);
    pthread_cond_signal(&survey->has_room);
    pthread_mutex_unlock(&survey->mutex);
    return false;
}

static bool list_page(void *argument, bool *is_last, struct error *err)
{
    struct lane *lane = argument;
    struct walk *walk = lane->survey->walk;

    lane->page = calloc(1, sizeof *lane->page);
    bool ok = lane->page || fail_memory(err);
    for (size_t i = 0; ok && i < PAGE_STEPS && !walk_is_done(walk) &&
                       lane->page->sightings.text_bytes < PAGE_TEXT_BYTES;
         i++)
        ok = walk_step(walk, &lane->page->sightings, err);
    *is_last = lane->is_last = walk_is_done(walk);
    return ok || abandon(lane->survey, err);
}

static bool inspect_page(void *argument, struct error *err)
{
    struct lane *lane = argument;
    struct sightings *list = &lane->page->sightings;
    const uint64_t size_limit = lane->survey->size_limit;

    lane->totals = (struct amount){0};
    for (size_t i = 0; i < list->count; i++) {
        struct sighting *sighting = &list->items[i];
        if (sighting->kind != SIGHTING_LEAF)
            continue;
        const int parent_fd = directory_cache_open(&lane->directories, sighting->parent);
        if (!sighting_inspect(list, sighting, parent_fd, err))
            return abandon(lane->survey, err);
        if (sighting->kind != SIGHTING_LEAF || !S_ISREG(sighting->status.mode))
            continue;
        if (size_limit && sighting->status.size > size_limit && !sighting->is_source) {
            sighting->kind = SIGHTING_OMITTED;
            sighting->remark = "larger than the limit";
        } else {
            lane->totals.files++;
            lane->totals.bytes += sighting->status.size;
        }
    }
    buffer_free(&list->scratch);
    return true;
}

static bool publish_page(void *argument, struct error *err)
{
    struct lane *lane = argument;
    struct survey *survey = lane->survey;

    pthread_mutex_lock(&survey->mutex);
    while (survey->queued_bytes >= MAX_QUEUED_BYTES && survey->failure.code == ERROR_NONE)
        pthread_cond_wait(&survey->has_room, &survey->mutex);
    if (survey->purpose == SURVEY_REPORT) {
        *(survey->oldest ? &survey->newest->newer : &survey->oldest) = lane->page;
        survey->newest = lane->page;
        survey->queued_bytes += page_bytes(lane->page);
        lane->page = NULL;
    }
    survey->totals.files += lane->totals.files;
    survey->totals.bytes += lane->totals.bytes;
    survey->is_complete = lane->is_last;
    pthread_cond_signal(&survey->has_page);
    const bool ok = survey->failure.code == ERROR_NONE || fail_with(err, &survey->failure);
    pthread_mutex_unlock(&survey->mutex);
    page_free(lane->page);
    lane->page = NULL;
    return ok;
}

static bool start_lanes(struct survey *survey, unsigned count, struct error *err)
{
    survey->lanes = calloc(count, sizeof *survey->lanes);
    if (!survey->lanes)
        return fail_memory(err);
    for (; survey->lane_count < count; survey->lane_count++)
        survey->lanes[survey->lane_count].survey = survey;

    const struct pipeline_options options = {
        .lanes = survey->lanes,
        .lane_size = sizeof *survey->lanes,
        .lane_count = count,
        .thread_count = count,
        .fill = list_page,
        .stages = {{inspect_page, false}, {publish_page, true}},
    };
    return pipeline_start(&options, &survey->pipeline, err);
}

bool survey_start(const struct walk_options *options, enum survey_purpose purpose, unsigned threads,
                  struct survey **out, struct error *err)
{
    struct survey *survey = malloc(sizeof *survey);

    if (!survey)
        return fail_memory(err);
    *survey = (struct survey){
        .purpose = purpose,
        .size_limit = options->size_limit,
        .mutex = PTHREAD_MUTEX_INITIALIZER,
        .has_page = PTHREAD_COND_INITIALIZER,
        .has_room = PTHREAD_COND_INITIALIZER,
    };
    if (!walk_new(options, &survey->walk, err) ||
        !start_lanes(survey, directory_cache_limit_threads(threads), err)) {
        survey_free(survey);
        return false;
    }
    *out = survey;
    return true;
}

void survey_free(struct survey *survey)
{
    struct error ignored = {.code = ERROR_INTERRUPTED};

    if (!survey)
        return;
    (void)abandon(survey, &ignored);
    if (survey->pipeline)
        (void)pipeline_finish(survey->pipeline, &ignored);
    for (unsigned i = 0; i < survey->lane_count; i++) {
        page_free(survey->lanes[i].page);
        directory_cache_free(&survey->lanes[i].directories);
    }
    while (survey->oldest) {
        struct page *newer = survey->oldest->newer;
        page_free(survey->oldest);
        survey->oldest = newer;
    }
    page_free(survey->current);
    walk_free(survey->walk);
    free(survey->lanes);
    free(survey);
}

/* Leaves no current page at the end. */
static bool turn_page(struct survey *survey, struct error *err)
{
    page_free(survey->current);
    survey->next = 0;
    pthread_mutex_lock(&survey->mutex);
    while (!survey->oldest && !survey->is_complete && survey->failure.code == ERROR_NONE)
        pthread_cond_wait(&survey->has_page, &survey->mutex);
    survey->current = survey->oldest;
    if (survey->current) {
        survey->oldest = survey->current->newer;
        survey->queued_bytes -= page_bytes(survey->current);
        pthread_cond_signal(&survey->has_room);
    }
    const bool ok = survey->failure.code == ERROR_NONE || fail_with(err, &survey->failure);
    pthread_mutex_unlock(&survey->mutex);
    return ok;
}

bool survey_next(struct survey *survey, const struct sighting **sighting, struct error *err)
{
    *sighting = NULL;
    while (!survey->current || survey->next == survey->current->sightings.count) {
        if (!turn_page(survey, err))
            return false;
        if (!survey->current)
            return true;
    }
    *sighting = &survey->current->sightings.items[survey->next++];
    return true;
}

bool survey_totals(struct survey *survey, struct amount *out)
{
    pthread_mutex_lock(&survey->mutex);
    const bool is_complete = survey->is_complete;
    *out = survey->totals;
    pthread_mutex_unlock(&survey->mutex);
    return is_complete;
}
