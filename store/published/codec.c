#include "store/published/codec.h"

#include <stdlib.h>
#include <string.h>

#include "base/array.h"
#include "base/crypto.h"
#include "base/cursor.h"
#include "store/format/manifest.h"

enum {
    COUNT_SIZE = 2,
    KEY_BYTES = 8,
    LEAST_CONTAINER_SIZE = KEY_BYTES + 5,
    /* With a page this full on average, few spill over, and not far. */
    MEAN_ENTRIES = VOLUME_PAGE_ENTRIES * 15 / 16,
    /* The one page of a small table grows in such steps, so that its size tells no exact count. */
    CAPACITY_STEP = 64,
};

void volume_front_encode(const struct volume_front *front, struct buffer *out)
{
    buffer_put_varint(out, front->base_count);
    for (size_t i = 0; i < front->base_count; i++) {
        buffer_put(out, &front->bases[i].name, sizeof front->bases[i].name);
        buffer_put_varint(out, front->bases[i].front_size);
        buffer_put_varint(out, front->bases[i].spent);
    }
    for (size_t kind = 0; kind < CHUNK_KINDS; kind++)
        buffer_put_varint(out, front->page_counts[kind]);
    buffer_put_varint(out, front->container_count);
    for (size_t i = 0; i < front->container_count; i++) {
        const struct volume_container *container = &front->containers[i];
        buffer_put_u64(out, container->key);
        buffer_put_varint(out, container->kind);
        buffer_put_varint(out, container->size);
        buffer_put_varint(out, container->chunk_count);
        buffer_put_varint(out, container->chunk_bytes);
        buffer_put_varint(out, container->delta_savings);
    }
    for (size_t i = 0, first = 0; i < front->segment_count; first = front->segments[i++].end) {
        const struct volume_segment *segment = &front->segments[i];
        buffer_put_varint(out, segment->end - first);
        buffer_put(out, front->records.items + first,
                   (segment->end - first) * sizeof *front->records.items);
        buffer_put_varint(out, segment->codec);
        buffer_put_varint(out, segment->length);
        buffer_put_counted(out, segment->packed.data, segment->packed.length);
    }
}

static bool decode_containers(struct cursor *in, struct volume_front *out, struct error *err)
{
    const size_t count = (size_t)cursor_varint(in, in->left / LEAST_CONTAINER_SIZE);

    out->containers = calloc(count + 1, sizeof *out->containers);
    if (!out->containers)
        return fail_memory(err);
    for (; out->container_count < count; out->container_count++) {
        struct volume_container *container = &out->containers[out->container_count];
        container->key = cursor_u64(in);
        container->kind = (enum chunk_kind)cursor_varint(in, CHUNK_KINDS - 1);
        container->size = cursor_varint(in, UINT64_MAX);
        container->chunk_count = (uint32_t)cursor_varint(in, CONTAINER_MAX_CHUNKS);
        container->chunk_bytes = cursor_varint(in, UINT64_MAX);
        container->delta_savings = cursor_varint(in, UINT64_MAX);
    }
    return true;
}

static bool decode_segment(struct cursor *in, struct volume_front *out, struct error *err)
{
    struct object_names *records = &out->records;
    const size_t count = (size_t)cursor_varint(in, in->left / OBJECT_NAME_SIZE);
    struct object_name name;

    if (count == 0)
        cursor_fail(in);
    for (size_t i = 0; i < count && !in->failed; i++) {
        cursor_copy(in, &name, sizeof name);
        if (records->count && object_name_compare(&records->items[records->count - 1], &name) >= 0)
            cursor_fail(in);
        if (!object_names_add(records, &name, err))
            return false;
    }
    if (!array_reserve(&out->segments, &out->segment_capacity, out->segment_count + 1,
                       sizeof *out->segments, err))
        return false;
    struct volume_segment *segment = &out->segments[out->segment_count++];
    segment->end = records->count;
    segment->codec = (enum codec)cursor_varint(in, CODEC_ZLIB);
    segment->length = (uint32_t)cursor_varint(in, VOLUME_MAX_SEGMENT);
    segment->packed = cursor_counted(in, VOLUME_MAX_SEGMENT);
    return true;
}

/* Even if all keys were equal, they would fill no more pages than they are spread over. */
static bool has_sane_tables(const struct volume_front *front)
{
    for (size_t kind = 0; kind < CHUNK_KINDS; kind++) {
        const struct volume_table table = volume_table_of(front, (enum chunk_kind)kind);
        if (table.home_count > UINT32_MAX || table.page_count < table.home_count ||
            table.page_count > 2 * table.home_count)
            return false;
    }
    return true;
}

bool volume_front_decode(struct span encoded, struct volume_front *out, struct error *err)
{
    struct cursor in = cursor_over(encoded);

    out->base_count = (size_t)cursor_varint(&in, VOLUME_MAX_BASES);
    for (size_t i = 0; i < out->base_count; i++) {
        cursor_copy(&in, &out->bases[i].name, sizeof out->bases[i].name);
        out->bases[i].front_size = (uint32_t)cursor_varint(&in, VOLUME_MAX_FRONT);
        out->bases[i].spent = cursor_varint(&in, INT64_MAX);
    }
    for (size_t kind = 0; kind < CHUNK_KINDS; kind++)
        out->page_counts[kind] = cursor_varint(&in, UINT32_MAX);
    if (!decode_containers(&in, out, err))
        return false;
    while (in.left && !in.failed)
        if (!decode_segment(&in, out, err))
            return false;
    return (!in.failed && has_sane_tables(out)) || fail(err, ERROR_DAMAGED, "it is malformed");
}

void volume_front_free(struct volume_front *front)
{
    free(front->containers);
    object_names_free(&front->records);
    free(front->segments);
    *front = (struct volume_front){0};
}

static struct volume_table shape_of(const struct volume_front *front, enum chunk_kind kind)
{
    struct volume_table table = {.page_count = front->page_counts[kind],
                                 .container_count = front->container_count,
                                 .value_size = 1};

    for (size_t i = 0; i < front->container_count; i++)
        if (front->containers[i].kind == kind)
            table.entry_count += front->containers[i].chunk_count;
    while (front->container_count > (uint64_t)1 << 8 * table.value_size)
        table.value_size++;
    table.home_count = (table.entry_count + MEAN_ENTRIES - 1) / MEAN_ENTRIES;
    table.capacity =
        (uint32_t)MIN((table.entry_count + CAPACITY_STEP - 1) / CAPACITY_STEP * CAPACITY_STEP,
                      VOLUME_PAGE_ENTRIES);
    table.page_size = COUNT_SIZE + table.capacity * (KEY_BYTES + table.value_size) + TAG_SIZE;
    return table;
}

struct volume_table volume_table_of(const struct volume_front *front, enum chunk_kind kind)
{
    struct volume_table table = shape_of(front, kind);

    if (kind == CHUNK_DATA)
        table.offset = front->page_counts[CHUNK_META] * shape_of(front, CHUNK_META).page_size;
    return table;
}

uint64_t volume_body_size(const struct volume_front *front)
{
    const struct volume_table last = volume_table_of(front, CHUNK_DATA);

    return last.offset + last.page_count * last.page_size;
}

uint64_t volume_home_page(const struct volume_table *table, uint64_t key)
{
    return (key >> 32) * table->home_count >> 32;
}

void volume_page_encode(const struct volume_table *table, const struct volume_page *page,
                        uint8_t *bytes)
{
    memset(bytes, 0, table->page_size - TAG_SIZE);
    *bytes++ = (uint8_t)page->count;
    *bytes++ = (uint8_t)(page->count >> 8);
    for (size_t i = 0; i < page->count; i++) {
        store_u64(bytes, page->entries[i].key);
        bytes += KEY_BYTES;
        for (uint32_t byte = 0; byte < table->value_size; byte++)
            *bytes++ = (uint8_t)(page->entries[i].container >> 8 * byte);
    }
}

bool volume_page_decode(const struct volume_table *table, const uint8_t *bytes,
                        struct volume_page *out, struct error *err)
{
    out->count = bytes[0] | (size_t)bytes[1] << 8;
    bytes += COUNT_SIZE;
    bool ok = out->count <= table->capacity;
    for (size_t i = 0; ok && i < out->count; i++) {
        struct volume_entry *entry = &out->entries[i];
        *entry = (struct volume_entry){load_u64(bytes), 0};
        bytes += KEY_BYTES;
        for (uint32_t byte = 0; byte < table->value_size; byte++)
            entry->container |= (uint32_t)*bytes++ << 8 * byte;
        ok = entry->container < table->container_count && (i == 0 || entry[-1].key <= entry->key);
    }
    return ok || fail(err, ERROR_DAMAGED, "a page is malformed");
}
