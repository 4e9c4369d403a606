/* Making a snapshot of the members of a tar, zip or cpio archive. */
#ifndef SRC_ARCHIVE_IMPORT_IMPORT_H
#define SRC_ARCHIVE_IMPORT_IMPORT_H

#include "src/snapshot/snapshot.h"

struct import_options {
    int fd;           /* a file or a pipe */
    const char *name; /* for messages */
    const char *as;   /* the path to record as root and source, as a user gives it */
    uint64_t stripped_names;
    const char *host;             /* NULL for this one */
    const struct strings *tags;   /* may be NULL */
    const struct timestamp *time; /* NULL for now */
    bool allow_shrink;
    bool no_delta;
    struct writer_options writer;
};

/*
 * The store is attached, has no writer, and its observer gets the warnings and the progress. A
 * member that a snapshot cannot hold is warned of and counted as an error, and is no failure; an
 * archive that is empty, truncated or damaged is. `out` starts zeroed, and the caller frees it
 * either way.
 */
bool import_run(struct store *store, const struct import_options *options, struct snapshot *out,
                struct error *err);

#endif
