/* What differs between two trees. */
#ifndef SRC_INSPECT_DIFF_H
#define SRC_INSPECT_DIFF_H

#include "src/snapshot/snapshot.h"

enum difference {
    DIFFERS_IN_TYPE = 1 << 0,    /* and then in nothing else */
    DIFFERS_IN_CONTENT = 1 << 1, /* bytes, a symlink's target or a device's numbers; no listing */
    DIFFERS_IN_MODE = 1 << 2,
    DIFFERS_IN_OWNER = 1 << 3,
    DIFFERS_IN_XATTRS = 1 << 4,
    DIFFERS_IN_FLAGS = 1 << 5,
    DIFFERS_IN_MTIME = 1 << 6,
};

unsigned entry_differences(const struct entry *before, const struct entry *after);

/* Any order, for sets of contents. */
int content_compare(const struct content *left, const struct content *right);

/* It lasts for one call. A directory is one also if only what lies below it differs. */
struct change {
    const char *path;           /* from the root, which is "" */
    const struct entry *before; /* NULL if it was added */
    const struct entry *after;  /* NULL if it was removed */
    unsigned differences;       /* of enum difference, where there are both */
};

struct diff_visitor {
    /* Called in the order of a walk. Setting `skip` leaves out what lies below. */
    bool (*change)(void *context, const struct change *change, bool *skip, struct error *err);
    void *context;
    /* Whether a damaged listing ends at the damage. If not, the rest of it is not compared. */
    bool takes_lost_for_absent;
};

/* What could not be looked at. The store's observer was warned. */
struct diff_gaps {
    uint64_t damaged;    /* listings, files and records */
    uint64_t unreadable; /* live files and directories */
};

/* Either root may be NULL, for nothing. Equal subtrees are not read. Adds to `gaps`. */
bool diff_trees(struct store_reader *reader, const struct entry *before, const struct entry *after,
                const struct diff_visitor *visitor, struct diff_gaps *gaps, struct error *err);

struct live_diff_options {
    const char *root;            /* absolute: in place of the snapshot's; or NULL */
    const char *cache_directory; /* the root of local state, which backups leave out; or NULL */
    bool reread;                 /* compare the content even of files that seem untouched */
};

/*
 * Compares a snapshot with what a backup like it would save now. A live entry has its size, but no
 * content ID, totals or owner names. `skip` is not honoured.
 */
bool diff_live(struct store_reader *reader, const struct snapshot *snapshot,
               const struct live_diff_options *options, const struct diff_visitor *visitor,
               struct diff_gaps *gaps, struct error *err);

/* For the two above. */
void diff_note_damage(struct store_reader *reader, const char *path, const struct error *cause,
                      struct diff_gaps *gaps);

#endif
