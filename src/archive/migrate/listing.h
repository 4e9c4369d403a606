/*
 * What the other tool lists of a snapshot. That shows whether its export is whole, and has some of
 * what the export lacks.
 */
#ifndef SRC_ARCHIVE_MIGRATE_LISTING_H
#define SRC_ARCHIVE_MIGRATE_LISTING_H

#include "base/spool.h"
#include "src/snapshot/entry.h"

struct listed_item {
    const char *path; /* with no slash in front; "" for the top. Bytes that are no UTF-8 are lost */
    uint64_t size;
    struct timestamp mtime;
    enum entry_type type;
    uint32_t mode;
    uint32_t uid;
    uint32_t gid;
    uint32_t flags; /* of SAVED_FLAGS */
    bool is_broken; /* the tool has lost some of its data, and gives zeros for it */
};

/* Starts zeroed. */
struct listing {
    uint64_t files; /* regular ones, and their bytes */
    uint64_t bytes;
    struct spool spool;
    uint64_t position;
    struct listed_item item;
    struct buffer path;
};

bool listing_add(struct listing *listing, const struct listed_item *item, struct error *err);
void listing_rewind(struct listing *listing);

/* The item lasts until the next, and is NULL at the end. */
bool listing_next(struct listing *listing, const struct listed_item **item, struct error *err);

/* Rewinds, and visits each item. */
bool listing_visit(struct listing *listing,
                   bool (*visit)(void *context, const struct listed_item *item, struct error *err),
                   void *context, struct error *err);

void listing_free(struct listing *listing);

#endif
