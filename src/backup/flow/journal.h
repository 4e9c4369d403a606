/* What a backup tells of itself: counts and warnings for its snapshot, notices and progress. */
#ifndef SRC_BACKUP_FLOW_JOURNAL_H
#define SRC_BACKUP_FLOW_JOURNAL_H

#include "src/backup/flow/batch.h"
#include "src/live/survey.h"
#include "src/snapshot/snapshot.h"

/* For one thread at a time. Starts zeroed but for the first group, which it borrows. */
struct journal {
    const struct observer *observer;
    bool lists_files; /* names each file that is read */
    struct snapshot *snapshot;
    const struct walk_options *walk; /* of a stream, only the root counts */
    struct survey *survey;           /* NULL for a stream */
    uint64_t start;                  /* by clock_milliseconds */

    struct amount done;
    uint64_t bytes_of_open_file;
    bool has_tried_counting;
    struct survey *counter;
};

void journal_free(struct journal *journal);

/* Counts a name that is done with, and tells what was wrong with it. `path` is from the root. */
bool journal_note(struct journal *journal, const struct sighting *sighting, const struct task *task,
                  const char *path, struct error *err);

bool journal_note_error(struct journal *journal, const char *path, const char *trouble,
                        struct error *err);

/* Fails with what was wrong with a name. */
bool journal_fail(const struct journal *journal, const struct sighting *sighting, const char *path,
                  struct error *err);

void journal_report_progress(struct journal *journal);

#endif
