#include "src/archive/migrate/listing.h"

#include <string.h>

/* The path follows it. */
struct record {
    struct listed_item item;
    size_t path_length;
};

bool listing_add(struct listing *listing, const struct listed_item *item, struct error *err)
{
    const struct record record = {*item, strlen(item->path)};

    if (item->type == ENTRY_FILE) {
        listing->files++;
        listing->bytes += item->size;
    }
    return spool_append(&listing->spool, &record, sizeof record, err) &&
           spool_append(&listing->spool, item->path, record.path_length + 1, err);
}

void listing_rewind(struct listing *listing)
{
    listing->position = 0;
}

bool listing_next(struct listing *listing, const struct listed_item **item, struct error *err)
{
    struct record record;

    *item = NULL;
    if (listing->position == spool_length(&listing->spool))
        return true;
    if (!spool_read(&listing->spool, listing->position, &record, sizeof record, err) ||
        !buffer_reserve(&listing->path, record.path_length + 1, err) ||
        !spool_read(&listing->spool, listing->position + sizeof record, listing->path.data,
                    record.path_length + 1, err))
        return false;
    listing->position += sizeof record + record.path_length + 1;
    listing->item = record.item;
    listing->item.path = (const char *)listing->path.data;
    *item = &listing->item;
    return true;
}

bool listing_visit(struct listing *listing,
                   bool (*visit)(void *context, const struct listed_item *item, struct error *err),
                   void *context, struct error *err)
{
    const struct listed_item *item;

    listing_rewind(listing);
    while (listing_next(listing, &item, err)) {
        if (!item)
            return true;
        if (!visit(context, item, err))
            return false;
    }
    return false;
}

void listing_free(struct listing *listing)
{
    spool_free(&listing->spool);
    buffer_free(&listing->path);
}
