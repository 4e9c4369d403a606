#include "store/lookup/publisher.h"

#include <stdlib.h>

#include "base/array.h"
#include "store/lookup/hints.h"
#include "store/objects/records.h"
#include "store/published/volume_writer.h"

enum {
    /* A new host pays a request for each uncovered object, and 22 bytes for each of its chunks. */
    DUE_OBJECTS = 8,
    DUE_CHUNKS = 16 << 10,
    /* About what each thing takes in a volume. */
    VOLUME_COST = 1024,
    CONTAINER_COST = 16,
    CHUNK_COST = 10,
    RECORD_COST = 100,
    LARGE_VOLUME = 64 << 20,
    CURRENT_UNLESS_VOID_ONE_IN = 8,
};

/* What the oldest volumes leave uncovered. */
struct gap {
    size_t containers;
    size_t records;
    uint64_t chunks;
};

static bool is_uncovered(const struct container *container)
{
    return !container->is_published && !container->is_gone && container->is_indexed &&
           !container->has_damaged_manifest;
}

static bool covers_record(const struct shelf *shelf, size_t kept, const struct object_name *name)
{
    for (size_t i = 0; i < kept; i++)
        if (object_names_contain(&shelf->volumes[i]->front.records, name))
            return true;
    return false;
}

/* Leaves the roster marked accordingly. */
static struct gap measure_gap(const struct publisher *publisher, size_t kept)
{
    const struct roster *roster = publisher->roster;
    struct gap gap = {0};

    hints_mark_volumes(publisher->shelf, kept, publisher->roster);
    for (uint32_t number = 0; number < roster->count; number++) {
        if (is_uncovered(&roster->containers[number])) {
            gap.containers++;
            gap.chunks += roster->containers[number].chunk_count;
        }
    }
    for (size_t i = 0; i < publisher->records.count; i++)
        gap.records += !covers_record(publisher->shelf, kept, &publisher->records.items[i]);
    return gap;
}

static bool is_due(struct gap gap)
{
    return gap.containers + gap.records >= DUE_OBJECTS || gap.chunks >= DUE_CHUNKS;
}

static uint64_t cost_of(struct gap gap)
{
    return VOLUME_COST + gap.containers * CONTAINER_COST + gap.chunks * CHUNK_COST +
           gap.records * RECORD_COST;
}

static bool add_records(const struct publisher *publisher, size_t kept,
                        struct volume_writer *writer, struct error *err)
{
    struct shelf *shelf = publisher->shelf;
    struct buffer stored = {0};
    bool ok = true;

    for (size_t i = 0; ok && i < publisher->records.count; i++) {
        const struct object_name *name = &publisher->records.items[i];
        struct error cause = {0};
        struct span record;
        if (covers_record(shelf, kept, name))
            continue;
        if (!shelf_find_record(shelf, name, &record))
            record = record_read(shelf->vault, name, &stored, &cause) ? buffer_span(&stored)
                                                                      : (struct span){0};
        ok = (cause.code == ERROR_NONE || cause.code == ERROR_ABSENT || error_is_damage(&cause) ||
              fail_with(err, &cause)) &&
             observer_continue(shelf->vault->observer, err) &&
             volume_writer_add_record(writer, name, record, err);
    }
    buffer_free(&stored);
    return ok;
}

static bool add_entry(void *writer, struct key_entry entry, struct error *err)
{
    return volume_writer_add_entry(writer, (struct volume_entry){entry.key, entry.value}, err);
}

static bool add_table(const struct publisher *publisher, enum chunk_kind kind,
                      struct volume_writer *writer, struct error *err)
{
    const struct roster *roster = publisher->roster;
    uint32_t *values = calloc((size_t)roster->count + 1, sizeof *values);
    uint32_t next = 0;

    if (!values)
        return fail_memory(err);
    for (uint32_t number = 0; number < roster->count; number++) {
        const struct container *container = &roster->containers[number];
        values[number] =
            is_uncovered(container) && container->ref.kind == kind ? next : NO_CONTAINER;
        next += is_uncovered(container);
    }
    volume_writer_begin_table(writer, kind);
    const bool ok = index_visit(publisher->index, values, add_entry, writer, err) &&
                    volume_writer_end_table(writer, err);
    free(values);
    return ok;
}

static bool make_front(const struct publisher *publisher, size_t kept, struct volume_front *front,
                       struct error *err)
{
    const struct shelf *shelf = publisher->shelf;
    const struct roster *roster = publisher->roster;
    const struct gap gap = measure_gap(publisher, kept);

    for (; front->base_count < kept; front->base_count++) {
        const struct volume *base = shelf->volumes[front->base_count];
        front->bases[front->base_count] = (struct volume_base){
            base->name, base->front_size, shelf->spent[front->base_count] + cost_of(gap)};
    }
    front->containers = calloc(gap.containers + 1, sizeof *front->containers);
    if (!front->containers)
        return fail_memory(err);
    for (uint32_t number = 0; number < roster->count; number++) {
        const struct container *container = &roster->containers[number];
        if (is_uncovered(container))
            front->containers[front->container_count++] = (struct volume_container){
                .key = roster_key(&container->ref.name),
                .size = container->ref.size,
                .chunk_bytes = container->chunk_bytes,
                .delta_savings = container->delta_savings,
                .chunk_count = container->chunk_count,
                .kind = container->ref.kind,
            };
    }
    return true;
}

/* Covers all that the oldest `kept` volumes do not, which become its bases. */
static bool write_volume(struct publisher *publisher, size_t kept, struct error *err)
{
    struct volume_front front = {0};
    struct volume_writer *writer = NULL;
    struct object_name name;
    const bool ok = index_flush(publisher->index, err) &&
                    make_front(publisher, kept, &front, err) &&
                    shelf_next_name(publisher->shelf, &name, err) &&
                    volume_writer_new(publisher->shelf->vault, &name, &front, &writer, err) &&
                    add_records(publisher, kept, writer, err) &&
                    add_table(publisher, CHUNK_META, writer, err) &&
                    add_table(publisher, CHUNK_DATA, writer, err) &&
                    volume_writer_finish(writer, &publisher->bytes_stored, err);

    volume_writer_free(writer);
    volume_front_free(&front);
    return ok;
}

/* The share of a volume that is about containers and snapshots that have gone, as one in N. */
static bool is_void_beyond(const struct publisher *publisher, const struct volume *volume,
                           uint64_t one_in)
{
    const struct volume_front *front = &volume->front;
    uint64_t all = front->records.count * RECORD_COST;
    uint64_t gone = 0;

    for (size_t i = 0; i < front->container_count; i++) {
        const uint64_t cost =
            CONTAINER_COST + (uint64_t)front->containers[i].chunk_count * CHUNK_COST;
        all += cost;
        if (hints_container(publisher->roster, &front->containers[i]) == NO_CONTAINER)
            gone += cost;
    }
    for (size_t i = 0; i < front->records.count; i++)
        if (!object_names_contain(&publisher->records, &front->records.items[i]))
            gone += RECORD_COST;
    return gone > all / one_in;
}

/*
 * A lookup costs a request a volume, so there are few, and the newest is rewritten often. An older
 * one is merged in once that has cost more than rewriting it would, which keeps the sum of all
 * that is written within a small multiple of the least possible.
 */
static size_t choose_bases(const struct publisher *publisher, struct gap gap)
{
    const struct shelf *shelf = publisher->shelf;

    for (size_t i = 0; i < shelf->count; i++) {
        const struct volume *volume = shelf->volumes[i];
        const uint64_t size = volume->front_size + volume->body_size;
        if (shelf->spent[i] + cost_of(gap) >= size * (VOLUME_MAX_BASES - i) ||
            is_void_beyond(publisher, volume, 2))
            return i;
    }
    return shelf->count;
}

bool publisher_look(struct publisher *publisher, struct error *err)
{
    shelf_unload(publisher->shelf);
    shelf_load(publisher->shelf);
    publisher->records.count = 0;
    return records_list(publisher->shelf->vault, &publisher->records, NULL, err);
}

/* Spares most backups to remote storage the listings that it takes to be sure. */
static bool may_be_due(const struct publisher *publisher)
{
    struct shelf *shelf = publisher->shelf;

    if (shelf->vault->backend->directory)
        return true;
    shelf_load(shelf);
    struct gap gap = measure_gap(publisher, shelf->count);
    gap.records = ++shelf->records_lacked;
    return is_due(gap) && !shelf->is_unreachable;
}

bool publisher_extend(struct publisher *publisher, struct error *err)
{
    struct shelf *shelf = publisher->shelf;

    if (!may_be_due(publisher))
        return true;
    if (!publisher_look(publisher, err))
        return false;
    const struct gap gap = measure_gap(publisher, shelf->count);
    shelf->records_lacked = gap.records;
    if (!is_due(gap) || shelf->is_unreachable)
        return true;
    const bool ok = write_volume(publisher, choose_bases(publisher, gap), err);
    shelf->records_lacked = 0;
    shelf_unload(shelf);
    return ok;
}

static bool is_worth_keeping(const struct publisher *publisher, bool is_thorough)
{
    const struct shelf *shelf = publisher->shelf;
    struct error ignored = {0};

    if (shelf->count == 0 || shelf->volumes[0]->front.base_count > 0)
        return false;
    struct volume *oldest = shelf->volumes[0];
    const bool is_large = !is_thorough && oldest->body_size >= LARGE_VOLUME;
    const struct gap gap = measure_gap(publisher, 1);
    return (is_large || gap.containers + gap.records == 0) &&
           !is_void_beyond(publisher, oldest, is_large ? CURRENT_UNLESS_VOID_ONE_IN : UINT64_MAX) &&
           publisher_verify(publisher, oldest, &ignored);
}

bool publisher_renew(struct publisher *publisher, bool is_thorough, struct error *err)
{
    struct shelf *shelf = publisher->shelf;

    if (!publisher_look(publisher, err))
        return false;
    if (shelf->listing_failure.code != ERROR_NONE)
        return fail_with(err, &shelf->listing_failure);
    const size_t kept = is_worth_keeping(publisher, is_thorough);
    const struct gap gap = measure_gap(publisher, kept);
    const bool is_wanted = kept ? gap.containers + gap.records > 0 : is_due(gap);
    /* On a full disk the old ones must go all the same, to make room. */
    const bool is_written = !is_wanted || write_volume(publisher, kept, err);
    const bool ok = shelf_clear(shelf, kept, err) && is_written;

    shelf_unload(shelf);
    return ok;
}
