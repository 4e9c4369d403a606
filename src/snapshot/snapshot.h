/* The record of one backup. */
#ifndef SRC_SNAPSHOT_SNAPSHOT_H
#define SRC_SNAPSHOT_SNAPSHOT_H

#include "base/array.h"
#include "src/snapshot/entry.h"

enum {
    SNAPSHOT_MAX_WARNINGS = 100
};

/* The values are stored. */
enum snapshot_flag {
    SNAPSHOT_SHRUNKEN = 1,        /* a source had shrunk, and that was not accepted */
    SNAPSHOT_EXCLUDE_CACHES = 2,  /* made with --exclude-caches */
    SNAPSHOT_ONE_FILE_SYSTEM = 4, /* made with --one-file-system */
};

/* What the backup did. The files and bytes that the snapshot holds are the totals of `tree`. */
struct snapshot_counts {
    uint64_t directories;
    uint64_t files_unchanged;
    uint64_t files_vanished;
    uint64_t files_changed_while_read;
    uint64_t bytes_read;
    uint64_t errors; /* a snapshot with any is incomplete */
    uint64_t milliseconds;
    struct writer_counts written;
};

/* Starts zeroed, and owns all that it points to. */
struct snapshot {
    struct object_name id;
    struct object_name origin; /* for a copy, the ID that it was first made under; else zeros */
    struct timestamp time;
    char *host;
    char *user;
    char *root;             /* absolute */
    struct strings sources; /* absolute and sorted */
    struct strings tags;
    struct strings excludes; /* patterns, in the order given */
    struct strings warnings; /* the first SNAPSHOT_MAX_WARNINGS */
    uint32_t flags;          /* of enum snapshot_flag */
    struct snapshot_counts counts;
    struct owned_entry tree; /* the root directory */
};

void snapshot_free(struct snapshot *snapshot);

/* Warns the observer, and keeps the warning if there is room for it. */
bool snapshot_warn(struct snapshot *snapshot, const struct observer *observer, struct error *err,
                   const char *format, ...) PRINTF_LIKE(4, 5);

/* The record holds all but the ID. Decoding overwrites `out`, and leaves no string NULL. */
bool snapshot_encode(const struct snapshot *snapshot, struct buffer *out, struct error *err);
bool snapshot_decode(struct span record, struct snapshot *out, struct error *err);

/* Fails if the sources, tags and excludes are too many for a record. For before the work begins. */
bool snapshot_check_room(const struct snapshot *snapshot, struct error *err);

bool snapshot_load(struct store *store, const struct object_name *id, struct snapshot *out,
                   struct error *err);

/* Flushes the writer, sets `counts.written` from it, commits the record and sets the ID. */
bool snapshot_commit(struct snapshot *snapshot, struct store_writer *writer, struct error *err);

/* A series is the snapshots of one host and one set of sources. Orders series, like strcmp. */
int snapshot_compare_series(const struct snapshot *left, const struct snapshot *right);

/*
 * Turns a path as a user gives it, relative to the root or absolute as it was backed up, into the
 * form that tree_lookup takes. The caller frees it. ERROR_ABSENT if it lies outside the root.
 */
bool snapshot_resolve_path(const struct snapshot *snapshot, const char *path, char **out,
                           struct error *err);

#endif
