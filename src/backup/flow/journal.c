#include "src/backup/flow/journal.h"

#include <stdio.h>
#include <sys/stat.h>

#include "base/clock.h"

enum {
    SHOWN_PATH_END = 400, /* bytes at each end of a path that is too long for a message */
    MILLISECONDS_BEFORE_COUNTING = 1500,
};

struct shown_path {
    char text[4 * SHOWN_PATH_END];
};

static struct shown_path show(const struct journal *journal, const char *path)
{
    const char *root = journal->walk->root;
    const size_t length = strlen(path);
    const bool is_long = length > 2 * SHOWN_PATH_END;
    struct shown_path shown;

    (void)snprintf(shown.text, sizeof shown.text, "%.*s%s%.*s%s%s", SHOWN_PATH_END, root,
                   *path && root[1] ? "/" : "", is_long ? SHOWN_PATH_END : (int)length, path,
                   is_long ? "[...]" : "", is_long ? path + length - SHOWN_PATH_END : "");
    return shown;
}

void journal_free(struct journal *journal)
{
    survey_free(journal->counter);
    journal->counter = NULL;
}

static bool note_file(struct journal *journal, const struct task *task, const char *path,
                      struct error *err)
{
    struct snapshot_counts *counts = &journal->snapshot->counts;

    journal->done.files++;
    journal->done.bytes += task->content.size;
    if (task->kind == TASK_UNCHANGED || task->kind == TASK_REMOUNTED)
        counts->files_unchanged++;
    else if (journal->lists_files)
        observer_notice(journal->observer, NOTICE_INFO, "read %s", show(journal, path).text);
    if (!(task->marks & ENTRY_MARK_CHANGED))
        return true;
    counts->files_changed_while_read++;
    return snapshot_warn(journal->snapshot, journal->observer, err,
                         "%s: it kept changing while it was read, and is saved as read",
                         show(journal, path).text);
}

bool journal_note_error(struct journal *journal, const char *path, const char *trouble,
                        struct error *err)
{
    journal->snapshot->counts.errors++;
    return snapshot_warn(journal->snapshot, journal->observer, err, "%s: %s",
                         show(journal, path).text, trouble);
}

bool journal_note(struct journal *journal, const struct sighting *sighting, const struct task *task,
                  const char *path, struct error *err)
{
    struct snapshot_counts *counts = &journal->snapshot->counts;

    journal->bytes_of_open_file = 0;
    counts->directories += sighting->kind == SIGHTING_ENTER;
    if (sighting->kind == SIGHTING_VANISHED) {
        counts->files_vanished++;
        observer_notice(journal->observer, NOTICE_DETAIL, "%s vanished", show(journal, path).text);
    }
    if (sighting->remark)
        observer_notice(journal->observer,
                        sighting->kind == SIGHTING_ENTER ? NOTICE_INFO : NOTICE_DETAIL,
                        "left out %s, which is %s", show(journal, path).text, sighting->remark);
    if (sighting->trouble && !journal_note_error(journal, path, sighting->trouble, err))
        return false;
    return sighting->kind != SIGHTING_LEAF || !S_ISREG(sighting->status.mode) ||
           note_file(journal, task, path, err);
}

bool journal_fail(const struct journal *journal, const struct sighting *sighting, const char *path,
                  struct error *err)
{
    return fail(err, ERROR_SOURCE, "%s: %s", show(journal, path).text,
                sighting->trouble ? sighting->trouble : sighting->remark);
}

/* A survey that reaches its end early gives the totals for free. Else a second one counts. */
static struct amount expected_totals(struct journal *journal)
{
    struct amount totals;
    struct error ignored = {0};

    if (survey_totals(journal->survey, &totals) ||
        (journal->counter && survey_totals(journal->counter, &totals)))
        return totals;
    if (!journal->has_tried_counting &&
        clock_milliseconds() - journal->start >= MILLISECONDS_BEFORE_COUNTING) {
        journal->has_tried_counting = true;
        (void)survey_start(journal->walk, SURVEY_COUNT, 1, &journal->counter, &ignored);
    }
    return (struct amount){0};
}

void journal_report_progress(struct journal *journal)
{
    if (!journal->observer || !journal->observer->progress)
        return;

    const struct amount expected = journal->survey ? expected_totals(journal) : (struct amount){0};
    const uint64_t bytes = journal->done.bytes + journal->bytes_of_open_file;
    const struct progress progress = {
        .activity = "backing up",
        .bytes_done = bytes,
        .bytes_total = expected.bytes ? MAX(expected.bytes, bytes) : 0,
        .items_done = journal->done.files,
        .items_total = expected.files ? MAX(expected.files, journal->done.files) : 0,
        .item_label = journal->survey ? "files" : NULL,
    };
    observer_progress(journal->observer, &progress);
}
