#include "store/published/volume.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/array.h"
#include "base/cursor.h"
#include "store/objects/mirror.h"

enum {
    /* So many bytes more cost less than another request. */
    WORTH_A_REQUEST = 128 << 10,
    FRONT_GUESS = 32 << 10,
    SCAN_BYTES = 4 << 20,
};

struct object_path volume_head_path(const struct object_name *name)
{
    return layout_path(FOLDER_INDEX, name);
}

struct object_path volume_part_path(const struct object_name *name, uint64_t part)
{
    struct object_path path;

    (void)snprintf(path.text, sizeof path.text, FOLDER_INDEX "/%s.%" PRIu64,
                   object_name_text(name).text, part);
    return path;
}

void volume_page_nonce(uint64_t offset, uint8_t nonce[NONCE_SIZE])
{
    memset(nonce, 0, NONCE_SIZE);
    store_u64(nonce, offset);
}

static bool append_range(const struct volume *volume, const char *path, uint64_t offset,
                         size_t length, struct buffer *out, struct error *err)
{
    struct buffer range = {0};
    const bool ok = backend_get(volume->vault->backend, path, offset, length, &range, err) &&
                    (range.length == length || fail(err, ERROR_DAMAGED, "it is cut short"));

    if (ok)
        buffer_put(out, range.data, range.length);
    buffer_free(&range);
    return ok && buffer_ok(out, err);
}

/* Reads the head as far as the front's end at least. */
static bool read_front(const struct volume *volume, const struct volume_ref *ref,
                       struct buffer *head, struct error *err)
{
    const struct object_path path = volume_head_path(&ref->name);
    const uint64_t known = VOLUME_LEAD_SIZE + (uint64_t)ref->front_size;
    const uint64_t guess = ref->head_size <= known + WORTH_A_REQUEST ? ref->head_size
                           : ref->front_size                         ? known
                                                                     : FRONT_GUESS;

    if (ref->head_size < VOLUME_LEAD_SIZE)
        return fail(err, ERROR_DAMAGED, "it is cut short");
    if (!append_range(volume, path.text, 0, (size_t)guess, head, err))
        return false;
    const uint64_t needed = VOLUME_LEAD_SIZE + (uint64_t)load_u32(head->data);
    if (needed > MIN(ref->head_size, VOLUME_MAX_FRONT))
        return fail(err, ERROR_DAMAGED, "the size of its front is wrong");
    return needed <= guess ||
           append_range(volume, path.text, guess, (size_t)(needed - guess), head, err);
}

static bool open_front(struct volume *volume, struct span envelope, struct error *err)
{
    volume->front_size = (uint32_t)envelope.length;
    return envelope_open(&volume->vault->sealer, OBJECT_INDEX, &volume->name, envelope,
                         &volume->opened, err);
}

/* Leaves in `rest` what came along of the body. */
static bool fetch_front(struct volume *volume, const struct volume_ref *ref, struct buffer *rest,
                        struct error *err)
{
    struct buffer head = {0};
    struct error ignored = {0};
    bool ok = !ref->skips_mirror && mirror_get(volume->vault->mirror, &ref->name, &head) &&
              open_front(volume, buffer_span(&head), &ignored);

    buffer_reset(&head);
    if (!ok && read_front(volume, ref, &head, err)) {
        const struct span envelope = {head.data + VOLUME_LEAD_SIZE, load_u32(head.data)};
        buffer_put(rest, envelope.data + envelope.length,
                   head.length - VOLUME_LEAD_SIZE - envelope.length);
        ok = open_front(volume, envelope, err) && buffer_ok(rest, err);
        if (ok)
            mirror_put(volume->vault->mirror, &ref->name, envelope);
    }
    buffer_free(&head);
    return ok;
}

static bool lay_out(struct volume *volume, const struct volume_ref *ref, struct span rest,
                    struct error *err)
{
    volume->body_size = volume_body_size(&volume->front);
    const uint64_t in_head = volume->body_size % VOLUME_PART_SIZE;
    if (ref->head_size != VOLUME_LEAD_SIZE + volume->front_size + in_head)
        return fail(err, ERROR_DAMAGED, "its size is wrong");
    for (size_t kind = 0; kind < CHUNK_KINDS; kind++) {
        volume->tables[kind] = volume_table_of(&volume->front, (enum chunk_kind)kind);
        volume->held[kind].offset = volume->body_size - in_head;
        buffer_put(&volume->held[kind].bytes, rest.data, rest.length);
        if (!buffer_ok(&volume->held[kind].bytes, err))
            return false;
    }
    return true;
}

bool volume_open(const struct vault *vault, const struct volume_ref *ref, struct volume **out,
                 struct error *err)
{
    struct volume *volume = calloc(1, sizeof *volume);
    struct buffer rest = {0};

    if (!volume)
        return fail_memory(err);
    volume->vault = vault;
    volume->name = ref->name;
    const bool ok = fetch_front(volume, ref, &rest, err) &&
                    volume_front_decode(buffer_span(&volume->opened), &volume->front, err) &&
                    lay_out(volume, ref, buffer_span(&rest), err) &&
                    sealer_object_key(&vault->sealer, OBJECT_INDEX, &ref->name, &volume->key, err);
    buffer_free(&rest);
    if (ok)
        *out = volume;
    else
        volume_free(volume);
    return ok;
}

void volume_free(struct volume *volume)
{
    if (!volume)
        return;
    volume_front_free(&volume->front);
    buffer_free(&volume->opened);
    for (size_t kind = 0; kind < CHUNK_KINDS; kind++)
        buffer_free(&volume->held[kind].bytes);
    buffer_free(&volume->unpacked);
    crypto_wipe(&volume->key, sizeof volume->key);
    free(volume);
}

static bool read_body(const struct volume *volume, uint64_t offset, uint64_t end,
                      struct volume_stretch *out, struct error *err)
{
    out->offset = offset;
    buffer_reset(&out->bytes);
    while (offset < end) {
        const uint64_t part = offset / VOLUME_PART_SIZE;
        const uint64_t within = offset % VOLUME_PART_SIZE;
        const size_t length = (size_t)MIN(end - offset, VOLUME_PART_SIZE - within);
        const bool is_in_head = part == volume->body_size / VOLUME_PART_SIZE;
        const struct object_path path =
            is_in_head ? volume_head_path(&volume->name) : volume_part_path(&volume->name, part);
        if (!append_range(volume, path.text,
                          within + (is_in_head ? VOLUME_LEAD_SIZE + volume->front_size : 0), length,
                          &out->bytes, err))
            return false;
        offset += length;
    }
    return true;
}

/* If it has to read, it takes `ahead` pages, or the whole of a small table. */
static bool get_page(struct volume *volume, enum chunk_kind kind, uint64_t number, uint64_t ahead,
                     struct volume_page *out, struct error *err)
{
    const struct volume_table *table = &volume->tables[kind];
    struct volume_stretch *held = &volume->held[kind];
    const uint64_t offset = table->offset + number * table->page_size;
    const uint64_t size = table->page_count * table->page_size;
    const uint64_t end = table->offset + size;
    uint8_t nonce[NONCE_SIZE];
    uint8_t plain[VOLUME_MAX_PAGE];

    if ((offset < held->offset || offset + table->page_size > held->offset + held->bytes.length) &&
        !(size <= WORTH_A_REQUEST
              ? read_body(volume, table->offset, end, held, err)
              : read_body(volume, offset, MIN(offset + ahead * table->page_size, end), held, err)))
        return false;
    const struct span sealed = {held->bytes.data + (offset - held->offset), table->page_size};
    volume_page_nonce(offset, nonce);
    return crypto_unseal(&volume->key, nonce, sealed, plain, err) &&
           volume_page_decode(table, plain, out, err);
}

bool volume_find(struct volume *volume, enum chunk_kind kind, uint64_t key, volume_visitor *visit,
                 void *context, struct error *err)
{
    const struct volume_table *table = &volume->tables[kind];
    struct volume_page page;

    for (uint64_t number = volume_home_page(table, key); number < table->page_count; number++) {
        if (!get_page(volume, kind, number, 2, &page, err))
            return false;
        for (size_t i = 0; i < page.count; i++)
            if (page.entries[i].key == key && !visit(context, page.entries[i], err))
                return false;
        if (page.count < table->capacity || page.entries[page.count - 1].key > key)
            break;
    }
    return true;
}

bool volume_scan(struct volume *volume, enum chunk_kind kind, volume_visitor *visit, void *context,
                 struct error *err)
{
    const struct volume_table *table = &volume->tables[kind];
    struct volume_page page;
    uint64_t full_from = 0; /* the pages from here to the one in hand are full */
    uint64_t last_key = 0;
    uint64_t count = 0;
    bool ok = true;

    for (uint64_t number = 0; ok && number < table->page_count; number++) {
        ok = observer_continue(volume->vault->observer, err) &&
             get_page(volume, kind, number, SCAN_BYTES / table->page_size, &page, err);
        for (size_t i = 0; ok && i < page.count; i++, count++) {
            const struct volume_entry entry = page.entries[i];
            const uint64_t home = volume_home_page(table, entry.key);
            ok = entry.key >= last_key && home >= full_from && home <= number
                     ? visit(context, entry, err)
                     : fail(err, ERROR_DAMAGED, "an entry is out of place");
            last_key = entry.key;
        }
        if (ok && page.count < table->capacity)
            full_from = number + 1;
    }
    if (volume->held[kind].bytes.length > WORTH_A_REQUEST)
        buffer_free(&volume->held[kind].bytes);
    return ok && (count == table->entry_count || fail(err, ERROR_DAMAGED, "it lacks entries"));
}

static bool unpack(struct volume *volume, const struct volume_segment *segment, struct error *err)
{
    struct compressor *compressor = NULL;

    volume->unpacked_segment = NULL;
    buffer_reset(&volume->unpacked);
    if (buffer_reserve(&volume->unpacked, (size_t)segment->length + 1, err) &&
        compressor_new(&compressor, err) &&
        compressor_unpack(compressor, segment->codec, segment->packed, volume->unpacked.data,
                          segment->length, err))
        volume->unpacked_segment = segment;
    compressor_free(compressor);
    return volume->unpacked_segment;
}

bool volume_record(struct volume *volume, size_t position, struct span *record, struct error *err)
{
    const struct volume_segment *segment = volume->front.segments;
    size_t first = 0;

    while (segment->end <= position)
        first = segment++->end;
    if (segment != volume->unpacked_segment && !unpack(volume, segment, err))
        return false;
    struct cursor in = cursor_over((struct span){volume->unpacked.data, segment->length});
    for (size_t i = first; i <= position; i++)
        *record = cursor_counted(&in, VOLUME_MAX_RECORD);
    return !in.failed || fail(err, ERROR_DAMAGED, "its records are malformed");
}
