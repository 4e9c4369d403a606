#include "store/published/volume_writer.h"

#include <stdlib.h>
#include <string.h>

#include "base/array.h"
#include "store/objects/mirror.h"

/* A new host reads all the records, so their size counts for more than the time to pack them. */
#define RECORD_COMPRESSION ((struct compression){CODEC_ZSTD, 9})

struct volume_writer {
    const struct vault *vault;
    struct object_name name;
    struct volume_front *front;
    struct cipher_key key;

    struct compressor *compressor;
    struct buffer records; /* of the open segment */
    struct buffer packed;  /* all the closed segments */

    enum chunk_kind kind;
    struct volume_table table;
    uint64_t entry_count;
    struct volume_page page;
    struct buffer part;
    uint64_t part_count;
    bool is_finished;
};

bool volume_writer_new(const struct vault *vault, const struct object_name *name,
                       struct volume_front *front, struct volume_writer **out, struct error *err)
{
    struct volume_writer *writer = calloc(1, sizeof *writer);

    if (!writer)
        return fail_memory(err);
    writer->vault = vault;
    writer->name = *name;
    writer->front = front;
    if (!compressor_new(&writer->compressor, err) ||
        !sealer_object_key(&vault->sealer, OBJECT_INDEX, name, &writer->key, err)) {
        volume_writer_free(writer);
        return false;
    }
    *out = writer;
    return true;
}

/* The head goes first, since a put that failed may have stored it all the same. */
static void remove_parts(const struct volume_writer *writer)
{
    struct backend *backend = writer->vault->backend;
    struct error ignored = {0};
    bool ok = backend_remove(backend, volume_head_path(&writer->name).text, &ignored);

    for (uint64_t part = 0; ok && part < writer->part_count; part++)
        ok = backend_remove(backend, volume_part_path(&writer->name, part).text, &ignored);
}

void volume_writer_free(struct volume_writer *writer)
{
    if (!writer)
        return;
    if (writer->part_count && !writer->is_finished)
        remove_parts(writer);
    compressor_free(writer->compressor);
    buffer_free(&writer->records);
    buffer_free(&writer->packed);
    buffer_free(&writer->part);
    crypto_wipe(&writer->key, sizeof writer->key);
    free(writer);
}

/* The segment's bytes may still move, so only their length is set. */
static bool close_segment(struct volume_writer *writer, struct error *err)
{
    struct volume_front *front = writer->front;
    struct volume_segment segment = {.end = front->records.count,
                                     .length = (uint32_t)writer->records.length};
    const size_t start = writer->packed.length;

    if (segment.length == 0)
        return true;
    if (!array_reserve(&front->segments, &front->segment_capacity, front->segment_count + 1,
                       sizeof segment, err) ||
        !compressor_pack(writer->compressor, RECORD_COMPRESSION, buffer_span(&writer->records),
                         &writer->packed, &segment.codec, err))
        return false;
    segment.packed.length = writer->packed.length - start;
    front->segments[front->segment_count++] = segment;
    buffer_reset(&writer->records);
    return true;
}

bool volume_writer_add_record(struct volume_writer *writer, const struct object_name *name,
                              struct span record, struct error *err)
{
    buffer_put_counted(&writer->records, record.data,
                       record.length <= VOLUME_MAX_RECORD ? record.length : 0);
    return buffer_ok(&writer->records, err) &&
           object_names_add(&writer->front->records, name, err) &&
           (writer->records.length < VOLUME_MAX_SEGMENT / 2 || close_segment(writer, err));
}

void volume_writer_begin_table(struct volume_writer *writer, enum chunk_kind kind)
{
    writer->kind = kind;
    writer->table = volume_table_of(writer->front, kind);
    writer->entry_count = 0;
}

static bool put_part(struct volume_writer *writer, struct error *err)
{
    struct buffer *part = &writer->part;

    if (!observer_continue(writer->vault->observer, err) ||
        !backend_put(writer->vault->backend,
                     volume_part_path(&writer->name, writer->part_count++).text,
                     (struct span){part->data, VOLUME_PART_SIZE}, err))
        return false;
    part->length -= VOLUME_PART_SIZE;
    memmove(part->data, part->data + VOLUME_PART_SIZE, part->length);
    return true;
}

static bool close_page(struct volume_writer *writer, struct error *err)
{
    const uint64_t offset = writer->part_count * VOLUME_PART_SIZE + writer->part.length;
    uint8_t *bytes = buffer_extend(&writer->part, writer->table.page_size);
    uint8_t nonce[NONCE_SIZE];

    if (!bytes)
        return fail_memory(err);
    volume_page_encode(&writer->table, &writer->page, bytes);
    volume_page_nonce(offset, nonce);
    writer->page.count = 0;
    writer->front->page_counts[writer->kind]++;
    return crypto_seal(&writer->key, nonce,
                       (struct span){bytes, writer->table.page_size - TAG_SIZE}, bytes, err) &&
           (writer->part.length < VOLUME_PART_SIZE || put_part(writer, err));
}

static bool fail_count(struct error *err)
{
    return fail(err, ERROR_FAILED, "the local chunk index disagrees with itself");
}

bool volume_writer_add_entry(struct volume_writer *writer, struct volume_entry entry,
                             struct error *err)
{
    const uint64_t home = volume_home_page(&writer->table, entry.key);

    if (++writer->entry_count > writer->table.entry_count)
        return fail_count(err);
    while (writer->front->page_counts[writer->kind] < home ||
           writer->page.count == writer->table.capacity)
        if (!close_page(writer, err))
            return false;
    writer->page.entries[writer->page.count++] = entry;
    return true;
}

bool volume_writer_end_table(struct volume_writer *writer, struct error *err)
{
    if (writer->entry_count != writer->table.entry_count)
        return fail_count(err);
    while (writer->page.count ||
           writer->front->page_counts[writer->kind] < writer->table.home_count)
        if (!close_page(writer, err))
            return false;
    return true;
}

static bool make_head(struct volume_writer *writer, struct buffer *head, struct error *err)
{
    struct volume_front *front = writer->front;
    struct buffer encoded = {0};

    for (size_t i = 0, start = 0; i < front->segment_count;
         start += front->segments[i++].packed.length)
        front->segments[i].packed.data = writer->packed.data + start;
    volume_front_encode(front, &encoded);
    buffer_put_u32(head, 0);
    const bool ok = buffer_ok(&encoded, err) && buffer_ok(head, err) &&
                    (encoded.length < VOLUME_MAX_FRONT - ENVELOPE_MAX_OVERHEAD - VOLUME_LEAD_SIZE ||
                     fail(err, ERROR_FAILED, "it would list too many containers and snapshots")) &&
                    envelope_seal(&writer->vault->sealer, OBJECT_INDEX, &writer->name,
                                  buffer_span(&encoded), head, err);
    buffer_free(&encoded);
    if (!ok)
        return false;
    store_u32(head->data, (uint32_t)(head->length - VOLUME_LEAD_SIZE));
    buffer_put(head, writer->part.data, writer->part.length);
    return buffer_ok(head, err);
}

bool volume_writer_finish(struct volume_writer *writer, uint64_t *bytes_stored, struct error *err)
{
    struct buffer head = {0};
    const bool ok = close_segment(writer, err) && make_head(writer, &head, err) &&
                    backend_put(writer->vault->backend, volume_head_path(&writer->name).text,
                                buffer_span(&head), err);

    writer->is_finished = ok;
    if (ok) {
        mirror_put(writer->vault->mirror, &writer->name,
                   (struct span){head.data + VOLUME_LEAD_SIZE, load_u32(head.data)});
        *bytes_stored += writer->part_count * VOLUME_PART_SIZE + head.length;
    }
    buffer_free(&head);
    return ok;
}
