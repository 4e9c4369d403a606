/* The spool holds each item, and after it its name. */
#include "src/backup/flow/census.h"

#include "base/crypto.h"
#include "src/snapshot/path.h"

void census_free(struct census *census)
{
    spool_free(&census->items);
}

bool census_open(struct census *census, const struct sighting *sighting, const char *name,
                 struct census_item *item, struct error *err)
{
    /* The padding is written out too. */
    memset(item, 0, sizeof *item);
    item->device = sighting->status.device;
    item->inode = sighting->status.inode;
    item->is_source = sighting->is_source;
    item->has_invented_time = sighting->is_image;
    item->has_gaps = sighting->is_partial;
    item->offset = spool_length(&census->items);
    item->parent_length = sighting->parent ? (uint32_t)sighting->parent->path_length : 0;
    item->name_length = (uint32_t)strlen(name);
    census->outer_sources += item->is_source && census->open_sources == 0;
    census->open_sources += item->is_source;
    census->saw_change |= sighting->kind == SIGHTING_ENTER &&
                          !live_status_is_settled(&sighting->status, census->start);
    return spool_append(&census->items, item, sizeof *item, err) &&
           spool_append(&census->items, name, item->name_length, err);
}

static bool take_fingerprint(const struct census_item *item, struct entry entry,
                             uint8_t fingerprint[CENSUS_FINGERPRINT_SIZE], struct error *err)
{
    struct buffer encoded = {0};
    uint8_t digest[SHA256_SIZE];

    if (item->has_invented_time)
        entry.mtime = (struct timestamp){0};
    entry_encode(&entry, &encoded);
    const bool ok = buffer_ok(&encoded, err) && crypto_sha256(buffer_span(&encoded), digest, err);
    if (ok)
        memcpy(fingerprint, digest, CENSUS_FINGERPRINT_SIZE);
    buffer_free(&encoded);
    return ok;
}

bool census_close(struct census *census, struct census_item *item, const struct entry *entry,
                  struct error *err)
{
    const bool is_file = entry->type == ENTRY_FILE;

    item->files = is_file ? 1 : entry->total_files;
    item->bytes = is_file ? entry->content.size : entry->total_bytes;
    item->end = spool_length(&census->items);
    census->open_sources -= item->is_source;
    return (!item->is_source || take_fingerprint(item, *entry, item->fingerprint, err)) &&
           spool_overwrite(&census->items, item->offset, item, sizeof *item, err);
}

bool census_item_equals(const struct census_item *item, const struct entry *entry, bool *is_equal,
                        struct error *err)
{
    uint8_t fingerprint[CENSUS_FINGERPRINT_SIZE];

    if (!take_fingerprint(item, *entry, fingerprint, err))
        return false;
    *is_equal = memcmp(fingerprint, item->fingerprint, sizeof fingerprint) == 0;
    return true;
}

void census_reader_free(struct census_reader *reader)
{
    buffer_free(&reader->path);
}

bool census_next(struct census_reader *reader, const struct census_item **item, struct error *err)
{
    const struct spool *items = &reader->census->items;
    struct census_item *next = &reader->item;

    *item = NULL;
    if (reader->next == spool_length(items))
        return true;
    if (!spool_read(items, reader->next, next, sizeof *next, err))
        return false;
    reader->path.length = next->parent_length;
    if (next->parent_length)
        buffer_put_u8(&reader->path, '/');

    uint8_t *name = buffer_extend(&reader->path, next->name_length);
    if (!buffer_ok(&reader->path, err) ||
        (next->name_length &&
         !spool_read(items, reader->next + sizeof *next, name, next->name_length, err)))
        return false;
    reader->next += sizeof *next + next->name_length;
    *item = next;
    return buffer_text(&reader->path) || fail_memory(err);
}

bool census_find(struct census_reader *reader, const char *path, const struct census_item **item,
                 struct error *err)
{
    *item = &reader->item;
    if (reader->next == 0 && !census_next(reader, item, err))
        return false;
    while (*item) {
        const char *here = (const char *)reader->path.data;
        const int order = walk_order_compare(here, path);

        if (order >= 0) {
            *item = order == 0 ? *item : NULL;
            break;
        }
        if (!path_is_below(path, here, reader->path.length))
            reader->next = reader->item.end;
        if (!census_next(reader, item, err))
            return false;
    }
    return true;
}
