/* Putting a snapshot, or parts of it, back into a directory. */
#ifndef SRC_RESTORE_RESTORE_H
#define SRC_RESTORE_RESTORE_H

#include "src/selection/selection.h"

enum restore_action {
    RESTORE_CREATE,
    RESTORE_REPLACE,
    RESTORE_UPDATE, /* the metadata alone */
    RESTORE_DELETE,
};

/* Borrows all that it points to. */
struct restore_options {
    const char *target; /* becomes the snapshot's root, and is made if missing */
    const struct selection *selection;
    /* Paths that are not deleted, replaced or entered, beside the repository and its local state.
     */
    const struct strings *spared;
    bool is_in_place; /* the snapshot named the target, and the user did not */
    bool overwrite;
    bool delete_extras;
    bool numeric_owner;
    bool dry_run;
    bool skips_sync;
    /* Hears of each change once it is decided, on the calling thread. May be NULL. */
    void (*announce)(void *context, enum restore_action action, const char *path,
                     bool is_directory);
    void *context;
};

/* In these, a file is any entry but a directory. */
enum restore_count {
    RESTORED_FILES,
    RESTORED_REGULAR_FILES, /* of those */
    RESTORED_DIRECTORIES,   /* that were not there */
    RESTORED_BYTES,
    RESTORED_UNCHANGED, /* files whose content was there already */
    RESTORED_KEPT,      /* names that differ, and were left for want of `overwrite` */
    RESTORED_DELETED,
    RESTORED_SHORTFALLS, /* metadata, links, devices and names that the target would not take */
    RESTORED_FAILED,     /* entries that could not be written or deleted */
    RESTORED_DAMAGED,    /* files and listings that the repository has lost in part or whole */
    RESTORE_COUNTS,
};

/*
 * The reader is for listings, and its store's observer gets warnings and progress. Trouble with one
 * entry is warned of and counted, and is no failure; a full or read-only target is. After any
 * outcome, each file in the target is whole: as it was, or as it is in the snapshot.
 */
bool restore_run(struct store_reader *reader, const struct snapshot *snapshot,
                 const struct restore_options *options, uint64_t counts[RESTORE_COUNTS],
                 struct error *err);

#endif
