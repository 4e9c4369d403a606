/* Holding a published volume against the manifests, by way of the local index, and the records. */
#include <stdlib.h>

#include "base/span.h"
#include "store/lookup/hints.h"
#include "store/lookup/publisher.h"
#include "store/objects/records.h"

static bool add_published_key(void *context, struct volume_entry entry, struct error *err)
{
    uint64_t *sums = context;

    (void)err;
    sums[entry.container] += entry.key;
    return true;
}

static bool take_local_key(void *context, struct key_entry entry, struct error *err)
{
    uint64_t *sums = context;

    (void)err;
    sums[entry.value] -= entry.key;
    return true;
}

static bool can_be_compared(const struct roster *roster, uint32_t number)
{
    return number != NO_CONTAINER && roster->containers[number].is_indexed &&
           !roster->containers[number].has_damaged_manifest;
}

/* Keys are hashes, so equal sums mean equal sets. `values` has room for each of the roster. */
static bool compare_keys(const struct publisher *publisher, struct volume *volume, uint64_t *sums,
                         uint32_t *values, struct error *err)
{
    const struct volume_front *front = &volume->front;
    const struct roster *roster = publisher->roster;
    struct error local = {0};

    if (!volume_scan(volume, CHUNK_META, add_published_key, sums, err) ||
        !volume_scan(volume, CHUNK_DATA, add_published_key, sums, err))
        return false;
    for (uint32_t number = 0; number < roster->count; number++)
        values[number] = NO_CONTAINER;
    for (size_t value = 0; value < front->container_count; value++) {
        const uint32_t number = hints_container(roster, &front->containers[value]);
        if (number != NO_CONTAINER)
            values[number] = (uint32_t)value;
    }
    /* Trouble with the local index is no fault of the volume. */
    if (!index_flush(publisher->index, &local) ||
        !index_visit(publisher->index, values, take_local_key, sums, &local))
        return local.code == ERROR_DAMAGED || fail(err, ERROR_FAILED, "%s", local.message);
    for (size_t value = 0; value < front->container_count; value++) {
        const uint32_t number = hints_container(roster, &front->containers[value]);
        if (can_be_compared(roster, number) && sums[value] != 0)
            return fail(err, ERROR_DAMAGED, "it is wrong about container %s",
                        object_name_short(&roster->containers[number].ref.name).text);
    }
    return true;
}

static bool compare_records(const struct publisher *publisher, struct volume *volume,
                            struct error *err)
{
    const struct object_names *names = &volume->front.records;
    struct buffer stored = {0};
    bool ok = true;

    for (size_t i = 0; ok && i < names->count; i++) {
        struct error unreadable = {0};
        struct span copy;
        ok = volume_record(volume, i, &copy, err) &&
             (copy.length == 0 || !object_names_contain(&publisher->records, &names->items[i]) ||
              !record_read(volume->vault, &names->items[i], &stored, &unreadable) ||
              span_equal(copy, buffer_span(&stored)) ||
              fail(err, ERROR_DAMAGED, "it is wrong about snapshot %s",
                   object_name_short(&names->items[i]).text));
    }
    buffer_free(&stored);
    return ok;
}

bool publisher_verify(const struct publisher *publisher, struct volume *volume, struct error *err)
{
    uint64_t *sums = calloc(volume->front.container_count + 1, sizeof *sums);
    uint32_t *values = calloc((size_t)publisher->roster->count + 1, sizeof *values);
    const bool ok = sums && values ? compare_keys(publisher, volume, sums, values, err) &&
                                         compare_records(publisher, volume, err)
                                   : fail_memory(err);

    free(values);
    free(sums);
    return ok;
}

static bool pass_entry(void *context, struct volume_entry entry, struct error *err)
{
    (void)context;
    (void)entry;
    (void)err;
    return true;
}

static bool examine(const struct publisher *publisher, const struct volume_ref *ref,
                    bool reads_superseded, struct error *err)
{
    const struct shelf *shelf = publisher->shelf;
    struct volume *volume = NULL;

    for (size_t i = 0; i < shelf->count; i++)
        if (object_name_compare(&shelf->volumes[i]->name, &ref->name) == 0)
            return publisher_verify(publisher, shelf->volumes[i], err);
    if (!volume_open(shelf->vault, ref, &volume, err))
        return false;
    const bool ok = !reads_superseded || (volume_scan(volume, CHUNK_META, pass_entry, NULL, err) &&
                                          volume_scan(volume, CHUNK_DATA, pass_entry, NULL, err));
    volume_free(volume);
    return ok;
}

/* A prune may have replaced it meanwhile, and removes the head first. */
static bool has_gone(const struct shelf *shelf, const struct object_name *name)
{
    struct buffer byte = {0};
    struct error cause = {0};

    (void)backend_get(shelf->vault->backend, volume_head_path(name).text, 0, 1, &byte, &cause);
    buffer_free(&byte);
    return cause.code == ERROR_ABSENT;
}

bool publisher_audit(struct publisher *publisher, const struct volume_audit *audit,
                     struct error *err)
{
    const struct shelf *shelf = publisher->shelf;

    if (!publisher_look(publisher, err))
        return false;
    for (size_t i = 0; i < shelf->listing.count; i++) {
        struct volume_ref ref = {.head_size = shelf->listing.objects[i].size, .skips_mirror = true};
        struct error cause = {0};
        if (!object_name_parse(shelf->listing.objects[i].name, &ref.name) ||
            (observer_continue(shelf->vault->observer, &cause) &&
             examine(publisher, &ref, audit->reads_superseded, &cause)))
            continue;
        if (cause.code != ERROR_ABSENT && !error_is_damage(&cause))
            return fail_with(err, &cause);
        if (cause.code != ERROR_ABSENT || !has_gone(shelf, &ref.name))
            audit->damaged(audit->context, volume_head_path(&ref.name).text, &cause);
    }
    return true;
}
