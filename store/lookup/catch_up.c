#include "store/lookup/catch_up.h"

#include <pthread.h>
#include <stdlib.h>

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

static bool is_wanted(const struct container *container, enum chunk_kind kind,
                      enum catch_up_scope scope)
{
    return container->ref.kind == kind && !container->is_indexed &&
           (scope == CATCH_UP_ALL || !container->is_published);
}

static bool read_all(struct reading *reading, const struct index_hits *wanted, struct error *err)
{
    const struct pool_options options = {
        .threads = (unsigned)MIN(reading->source->parallel_loads, wanted->count),
        .queue_length = 16,
        .run = read_one,
        .context = reading,
    };
    struct pool *pool = NULL;
    bool ok = pool_new(&options, &pool, err);

    reading->progress.items_total = wanted->count;
    for (size_t i = 0; ok && i < wanted->count; i++)
        ok = pool_submit(pool, &reading->roster->containers[wanted->containers[i]], err);
    ok = ok && pool_drain(pool, err);
    pool_free(pool);
    return ok;
}

bool catch_up(const struct container_source *source, struct roster *roster, struct index *index,
              enum chunk_kind kind, enum catch_up_scope scope, struct error *err)
{
    struct reading reading = {
        .source = source,
        .mutex = PTHREAD_MUTEX_INITIALIZER,
        .roster = roster,
        .index = index,
        .progress = {.activity = "indexing", .item_label = "containers"},
    };
    struct index_hits wanted = {0};
    bool ok = true;

    for (uint32_t number = 0; ok && number < roster->count; number++)
        ok = !is_wanted(&roster->containers[number], kind, scope) ||
             index_hits_add(&wanted, number, err);
    ok = ok && (wanted.count == 0 || read_all(&reading, &wanted, err));
    free(wanted.containers);
    return ok;
}
