#include "store/upkeep/doubt.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/array.h"
#include "base/file.h"
#include "base/span.h"
#include "store/objects/container_io.h"
#include "store/state/memory.h"
#include "store/upkeep/examiner.h"

#define REVISIONS_NAME "revisions"
#define REVISIONS_MAX_SIZE (1024 * MIB)
/* In a clone all have changed. Beyond so many bytes, only their manifests are read. */
#define LOCAL_READ_BUDGET (1024 * MIB)
#define REMOTE_READ_BUDGET (128 * MIB)

/* The file is an array of these, sorted. One that is garbled costs a needless read, at worst. */
struct sighting {
    struct object_name name;
    uint64_t revision;
};

struct inquiry {
    struct examiner examiner;
    uint64_t budget;
    uint64_t skimmed_count;
};

static bool examine(struct inquiry *inquiry, const struct container_ref *ref, struct error *err)
{
    struct examiner *examiner = &inquiry->examiner;
    const struct vault *vault = examiner->vault;
    struct manifest manifest = {0};
    struct error cause = {0};
    bool is_damaged;

    if (ref->size <= inquiry->budget) {
        inquiry->budget -= ref->size;
        is_damaged = examiner_judge(examiner, ref, &cause) &&
                     (examiner->verdict == VERDICT_MENDABLE || examiner->verdict == VERDICT_BROKEN);
        if (!is_damaged && cause.code == ERROR_NONE)
            memory_remove(vault->state, MEMORY_DAMAGED, &ref->name);
    } else {
        inquiry->skimmed_count++;
        is_damaged =
            !container_get_manifest(vault, ref, &manifest, &cause) && error_is_damage(&cause);
        manifest_free(&manifest);
    }
    if (!is_damaged)
        return cause.code == ERROR_NONE || cause.code == ERROR_ABSENT || fail_with(err, &cause);
    memory_add(vault->state, MEMORY_DAMAGED, &ref->name);
    memory_sync(vault->state, MEMORY_DAMAGED);
    observer_notice(vault->observer, NOTICE_WARNING,
                    "container %s has changed and is damaged, so nothing new will rely on it; run "
                    "'dedupbak repair'",
                    object_name_short(&ref->name).text);
    return true;
}

static int compare_last_written_first(const void *left, const void *right)
{
    return COMPARE(((const struct container_ref *)right)->modified,
                   ((const struct container_ref *)left)->modified);
}

/* Where a clone was cut short, the last ones that it wrote are the hollow ones. */
static bool examine_all(const struct vault *vault, struct container_refs *changed,
                        struct error *err)
{
    struct inquiry inquiry = {.examiner.vault = vault,
                              .budget = vault->backend->directory ? LOCAL_READ_BUDGET
                                                                  : REMOTE_READ_BUDGET};
    struct progress progress = {
        .activity = "checking", .items_total = changed->count, .item_label = "changed containers"};
    bool ok = true;

    array_sort(changed->items, changed->count, sizeof *changed->items, compare_last_written_first);
    for (; ok && progress.items_done < changed->count; progress.items_done++) {
        observer_progress(vault->observer, &progress);
        ok = observer_continue(vault->observer, err) &&
             examine(&inquiry, &changed->items[progress.items_done], err);
    }
    examiner_free(&inquiry.examiner);
    if (ok && inquiry.skimmed_count)
        observer_notice(vault->observer, NOTICE_INFO,
                        "many files of %s have changed, as in a clone, and not all were read; "
                        "'dedupbak check --read-data' does that",
                        vault->backend->location);
    return ok;
}

/* Fills `now` with what the file is to hold, which for the unexamined is their old revision. */
static bool compare_revisions(struct span before, const struct container_refs *listed,
                              struct container_refs *changed, struct sighting *now,
                              struct error *err)
{
    const size_t count = before.length / sizeof *now;

    for (size_t i = 0; i < listed->count; i++) {
        const struct container_ref *ref = &listed->items[i];
        const struct sighting *known =
            count ? bsearch(&ref->name, before.data, count, sizeof *now, object_name_compare)
                  : NULL;
        now[i] = known && !changed ? *known : (struct sighting){ref->name, ref->revision};
        if (!known || known->revision == now[i].revision)
            continue;
        if (!array_reserve(&changed->items, &changed->capacity, changed->count + 1, sizeof *ref,
                           err))
            return false;
        changed->items[changed->count++] = *ref;
    }
    array_sort(now, listed->count, sizeof *now, object_name_compare);
    return true;
}

/* Not synced, since an older file only makes more be examined. */
static void save_revisions(const char *path, struct span content)
{
    char *draft;

    if (asprintf(&draft, "%s.new", path) < 0)
        return;
    int fd = open(draft, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    if (fd >= 0 && file_write(fd, content.data, content.length))
        (void)rename(draft, path);
    file_release(&fd);
    free(draft);
}

bool doubt_changed(const struct vault *vault, const struct container_refs *listed,
                   bool is_relied_on, struct error *err)
{
    if (!state_directory(vault->state))
        return true;

    char *path = path_join(state_directory(vault->state), REVISIONS_NAME);
    struct sighting *now = calloc(listed->count + 1, sizeof *now);
    const struct span after = {(const uint8_t *)now, listed->count * sizeof *now};
    struct container_refs changed = {0};
    struct buffer before = {0};
    struct error cause = {0};
    bool ok = (path && now) || fail_memory(err);

    if (ok && !file_load(path, REVISIONS_MAX_SIZE, &before, &cause))
        buffer_reset(&before);
    ok =
        ok && (cause.code != ERROR_NO_MEMORY || fail_with(err, &cause)) &&
        compare_revisions(buffer_span(&before), listed, is_relied_on ? &changed : NULL, now, err) &&
        examine_all(vault, &changed, err);
    if (ok && !span_equal(buffer_span(&before), after))
        save_revisions(path, after);
    buffer_free(&before);
    free(changed.items);
    free(now);
    free(path);
    return ok;
}

static bool mark_all(struct chunk_marks *marks, uint32_t number, uint32_t chunk_count,
                     struct error *err)
{
    for (struct chunk_place place = {.container = number}; place.index < chunk_count; place.index++)
        if (!chunk_marks_add(marks, &place, err))
            return false;
    return true;
}

/* A name stays in memory when its container has gone, since that may be put back as it was. */
bool doubt_damaged(const struct chunk_store *store, struct chunk_marks *doubted, struct error *err)
{
    struct object_names damaged = {0};
    bool ok = (!doubted || gate_index_all(store->gate, err)) &&
              memory_list(store->vault->state, MEMORY_DAMAGED, &damaged, err);
    const uint32_t count = damaged.count ? gate_container_count(store->gate) : 0;

    for (uint32_t number = 0; ok && number < count; number++) {
        const struct container container = gate_container(store->gate, number);
        if (container.is_gone || !object_names_contain(&damaged, &container.ref.name))
            continue;
        gate_doubt(store->gate, number);
        ok = !doubted || mark_all(doubted, number, container.chunk_count, err);
    }
    object_names_free(&damaged);
    return ok;
}

bool doubt_is_due(const struct chunk_store *store, bool *is_due, struct error *err)
{
    struct object_names damaged = {0};
    const bool ok = memory_list(store->vault->state, MEMORY_DAMAGED, &damaged, err);
    const uint32_t count = ok && damaged.count ? gate_container_count(store->gate) : 0;

    *is_due = false;
    for (uint32_t number = 0; !*is_due && number < count; number++) {
        const struct container container = gate_container(store->gate, number);
        *is_due = !container.is_gone && !container.is_doubted &&
                  object_names_contain(&damaged, &container.ref.name);
    }
    object_names_free(&damaged);
    return ok;
}
