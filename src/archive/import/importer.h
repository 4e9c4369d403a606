/* Stores an archive's members one by one, and then makes them a snapshot. */
#ifndef SRC_ARCHIVE_IMPORT_IMPORTER_H
#define SRC_ARCHIVE_IMPORT_IMPORTER_H

#include "src/archive/import/input.h"
#include "src/snapshot/snapshot.h"

struct importer_options {
    uint64_t stripped_names;
    bool allow_shrink;
    bool no_delta;
    struct writer_options writer;
    struct progress progress; /* its words, and what totals are known */
};

struct importer;

/*
 * Borrows the input, and the snapshot, which has all but its tree and counts. The store is attached
 * and has no writer. Free the importer whether or not this succeeds.
 */
bool importer_new(struct store *store, const struct importer_options *options, struct input *input,
                  struct snapshot *snapshot, struct importer **out, struct error *err);
void importer_free(struct importer *importer);

/*
 * Takes what input_next gave, the end included, or a member of the caller's that has no content.
 * One that a snapshot cannot hold is complained of, and is no failure.
 */
bool importer_take(struct importer *importer, const struct input_member *member, struct error *err);

/* Warns that something is not in the snapshot, which makes it incomplete. */
bool importer_complain(struct importer *importer, const char *name, const char *complaint,
                       struct error *err);

bool importer_commit(struct importer *importer, struct error *err);

#endif
