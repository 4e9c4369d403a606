/* The way of one snapshot from the other tool into the store. */
#ifndef SRC_ARCHIVE_MIGRATE_PASSAGE_H
#define SRC_ARCHIVE_MIGRATE_PASSAGE_H

#include "src/archive/import/importer.h"
#include "src/archive/migrate/old_tool.h"

/* The caller sets the first three, and zeroes the rest. */
struct passage {
    const struct old_repository *old;
    const struct old_snapshot *original;
    struct snapshot *snapshot;
    struct listing listing;
    struct layout layout;
};

/* Lists the original, and sets the snapshot's sources and root. */
bool passage_survey(struct passage *passage, struct error *err);

/*
 * Commits the snapshot only if the export has all that was listed, and the tool ends well.
 * ERROR_SOURCE if the fault is on its side.
 */
bool passage_run(struct passage *passage, struct store *store,
                 const struct importer_options *options, struct error *err);

void passage_free(struct passage *passage);

#endif
