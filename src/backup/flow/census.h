/*
 * The directories and sources of the tree that a backup is saving, in walk order and in bounded
 * memory, so that the tree can be judged without being read back.
 */
#ifndef SRC_BACKUP_FLOW_CENSUS_H
#define SRC_BACKUP_FLOW_CENSUS_H

#include "base/spool.h"
#include "src/live/sighting.h"

enum {
    CENSUS_FINGERPRINT_SIZE = 16
};

struct census_item {
    uint64_t files; /* regular ones, at any depth */
    uint64_t bytes;
    uint64_t device;
    uint64_t inode;
    bool is_source;
    bool has_invented_time; /* a stream's or a device's mtime is that of the backup */
    bool has_gaps;          /* names at any depth below it vanished, or may not have been listed */
    uint8_t fingerprint[CENSUS_FINGERPRINT_SIZE]; /* of a source */

    uint64_t offset; /* the rest is private */
    uint64_t end;    /* of the items below it */
    uint32_t parent_length;
    uint32_t name_length;
};

/* Starts zeroed but for the first member. */
struct census {
    struct timestamp start; /* by live_clock, before the walk began */
    bool saw_change;        /* a directory changed while the walk went on */
    uint64_t outer_sources; /* those that lie in no other */
    size_t open_sources;
    struct spool items;
};

void census_free(struct census *census);

/* Starts a directory or a source under `name`. What lies below it comes before census_close. */
bool census_open(struct census *census, const struct sighting *sighting, const char *name,
                 struct census_item *item, struct error *err);
bool census_close(struct census *census, struct census_item *item, const struct entry *entry,
                  struct error *err);

/* Whether a source is saved just as `entry` is. */
bool census_item_equals(const struct census_item *item, const struct entry *entry, bool *is_equal,
                        struct error *err);

/* Starts zeroed but for the first member. */
struct census_reader {
    const struct census *census;
    uint64_t next;
    struct census_item item;
    struct buffer path;
};

void census_reader_free(struct census_reader *reader);

/* Both give an item that lasts until the next call, or NULL. Ask for paths in walk order. */
bool census_next(struct census_reader *reader, const struct census_item **item, struct error *err);
bool census_find(struct census_reader *reader, const char *path, const struct census_item **item,
                 struct error *err);

#endif
