#include "store/lookup/catch_up.h"

#include <pthread.h>

#include "base/array.h"
#include "base/pool.h"

/* Fewer containers than this are read before a progress line could be seen. */
enum {
    PROGRESS_FROM = 64
};

struct reading {
    const struct container_source *source;
    pthread_mutex_t mutex; /* guards all that follows */
    struct roster *roster;
    struct index *index;
    struct progress progress;
};

void catch_up_note_damage(const struct container_source *source, struct container *container)
{
    if (!container->has_damaged_manifest)
        observer_notice(source->observer, NOTICE_WARNING,
                        "the manifest of container %s is damaged; run 'dedupbak repair'",
                        object_name_short(&container->ref.name).text);
    container->has_damaged_manifest = true;
}

static bool read_one(void *context, unsigned worker, void *job, struct error *err)
{
    struct reading *reading = context;
    const struct observer *observer = reading->source->observer;
    struct container *container = job;
    const uint32_t number = (uint32_t)(container - reading->roster->containers);
    struct manifest manifest = {0};
    struct error cause = {0};
    bool is_damaged;
    bool ok = true;

    (void)worker;
    if (!(observer_continue(observer, &cause) &&
          reading->source->load(reading->source->context, &container->ref, &manifest, &is_damaged,
                                &cause)) &&
        cause.code != ERROR_ABSENT)
        return fail_with(err, &cause);

    pthread_mutex_lock(&reading->mutex);
    if (cause.code == ERROR_ABSENT) {
        roster_set_gone(reading->roster, number);
    } else {
        if (is_damaged)
            catch_up_note_damage(reading->source, container);
        ok = index_add(reading->index, number, &manifest, err);
    }
    reading->progress.items_done++;
    if (reading->progress.items_total >= PROGRESS_FROM)
        observer_progress(observer, &reading->progress);
    pthread_mutex_unlock(&reading->mutex);
    manifest_free(&manifest);
    return ok;
}

static bool is_wanted(struct reading *reading, const struct container *container,
                      enum chunk_kind kind)
{
    pthread_mutex_lock(&reading->mutex);
    const bool wanted = container->ref.kind == kind && !container->is_indexed;
    pthread_mutex_unlock(&reading->mutex);
    return wanted;
}

bool catch_up(const struct container_source *source, struct roster *roster, struct index *index,
              enum chunk_kind kind, struct error *err)
{
    struct reading reading = {
        .source = source,
        .mutex = PTHREAD_MUTEX_INITIALIZER,
        .roster = roster,
        .index = index,
        .progress = {.activity = "indexing",
                     .items_total = roster->unindexed[kind],
                     .item_label = "containers"},
    };
    const struct pool_options options = {
        .threads = MIN(source->parallel_loads, roster->unindexed[kind]),
        .queue_length = 16,
        .run = read_one,
        .context = &reading,
    };
    struct pool *pool = NULL;
    bool ok = pool_new(&options, &pool, err);

    for (uint32_t i = 0; ok && i < roster->count; i++)
        if (is_wanted(&reading, &roster->containers[i], kind))
            ok = pool_submit(pool, &roster->containers[i], err);
    ok = ok && pool_drain(pool, err);
    pool_free(pool);
    return ok;
}
