/* Writing a snapshot, or parts of it, as an archive. */
#ifndef SRC_ARCHIVE_EXPORT_EXPORT_H
#define SRC_ARCHIVE_EXPORT_EXPORT_H

#include "src/archive/export/format.h"
#include "src/selection/selection.h"

struct export_options {
    const struct selection *selection;
    const char *output; /* NULL for standard output */
    struct archive_kind kind;
};

struct export_counts {
    uint64_t files; /* regular ones, and their bytes */
    uint64_t bytes;
    uint64_t bytes_written;
    uint64_t left_out; /* entries that the format cannot hold; each was warned of */
    uint64_t altered;  /* entries of which it cannot hold all metadata; that was warned of */
    uint64_t rounded;  /* entries whose time lost only its fraction of a second */
};

/*
 * The store's observer gets the warnings and the progress. It stops at the first
 * damage, since a member cannot be taken back and must not pass for whole.
 */
bool export_run(struct store_reader *reader, const struct snapshot *snapshot,
                const struct export_options *options, struct export_counts *out, struct error *err);

#endif
