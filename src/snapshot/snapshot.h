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
    SNAPSHOT_LISTS_MOUNTS = 8,    /* `mounts` is known, even if it is empty */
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
    struct object_name origin; /* for a copy or a rewrite, the ID that it first had; else zeros */
    struct timestamp time;
    /* These four are 0 if they are not known or do not apply; see lineage.h. */
    int64_t follows;  /* the date of its series' last snapshot then, if that lay well ahead */
    uint64_t machine; /* tells machines of one host name apart */
    int64_t arrival;  /* the date of that machine's first in the series, if this is a later one */
    uint64_t place;   /* the same for one root directory, whichever machine it is mounted in */
    char *host;
    char *user;
    char *root;             /* absolute */
    struct strings sources; /* absolute and sorted */
    struct strings tags;
    struct strings excludes;        /* patterns, in the order given */
    struct strings exclude_markers; /* the names of --exclude-if-present */
    uint64_t size_limit;            /* of --exclude-larger-than, or 0 */
    struct strings mounts;   /* the mount points that were entered, from the root, in walk order */
    struct strings warnings; /* the first SNAPSHOT_MAX_WARNINGS */
    uint32_t flags;          /* of enum snapshot_flag */
    struct snapshot_counts counts;
    struct owned_entry tree; /* the root directory */
    bool is_skipped; /* not stored: nothing was saved, and `id` is that of an equal snapshot */
};

void snapshot_free(struct snapshot *snapshot);

/* The ID that it was first made under, which its copies and rewrites share. */
struct object_name snapshot_identity(const struct snapshot *snapshot);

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

/*
 * Once the writer is flushed: warns, and counts an error, if damage was met meanwhile. The writer
 * may have passed over a chunk before it learnt that its container is damaged.
 */
bool snapshot_mind_damage(struct snapshot *snapshot, struct store *store, struct error *err);

/* Flushes the writer, sets `counts.written` from it, commits the record and sets the ID. */
bool snapshot_commit(struct snapshot *snapshot, struct store_writer *writer, struct error *err);

/* Orders lists of sources or tags, like strcmp. */
int snapshot_compare_lists(const struct strings *left, const struct strings *right);

/* A series is the snapshots of one host and one set of sources. Orders series, like strcmp. */
int snapshot_compare_series(const struct snapshot *left, const struct snapshot *right);

/*
 * Turns a path as a user gives it, relative to the root or absolute as it was backed up, into the
 * form that tree_lookup takes. The caller frees it. ERROR_ABSENT if it lies outside the root.
 */
bool snapshot_resolve_path(const struct snapshot *snapshot, const char *path, char **out,
                           struct error *err);

#endif
