#include "src/restore/report.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/units.h"

static const char *const shortfall_texts[SHORTFALL_KINDS] = {
    [SHORTFALL_OWNER] = "owner not set",
    [SHORTFALL_MODE] = "mode not set",
    [SHORTFALL_TIME] = "modification time not set",
    [SHORTFALL_XATTRS] = "extended attributes or ACLs not set",
    [SHORTFALL_FLAGS] = "immutable, append or nodump flag not set",
    [SHORTFALL_SPECIAL] = "symlink, device, FIFO or socket not made",
    [SHORTFALL_LINK] = "hard link restored as a copy",
    [SHORTFALL_UNJOINED] = "hard link not joined (restoring all its names with --overwrite does)",
    [SHORTFALL_PARTED] = "replaced, and so parted from other hard links, which stay as they were",
    [SHORTFALL_NAME] = "name refused by the target, so restored under another",
    [SHORTFALL_EXISTS] = "already there, different, and kept (--overwrite replaces it)",
};

char *location_path(const struct location *location)
{
    size_t size = 0;

    for (const struct location *step = location; step->parent; step = step->parent)
        size += strlen(step->name) + 1;
    char *path = size ? malloc(size) : strdup(".");
    for (const struct location *step = location; path && step->parent; step = step->parent) {
        const size_t length = strlen(step->name);
        path[--size] = step == location ? '\0' : '/';
        size -= length;
        memcpy(path + size, step->name, length);
    }
    return path;
}

void report_start(struct report *report, const struct observer *observer)
{
    *report = (struct report){.observer = observer, .mutex = PTHREAD_MUTEX_INITIALIZER};
}

void report_finish(struct report *report, uint64_t counts[RESTORE_COUNTS])
{
    for (size_t kind = 0; kind < SHORTFALL_KINDS; kind++) {
        const uint64_t count = report->shortfalls[kind];
        if (count)
            observer_notice(report->observer, NOTICE_WARNING, "%s: %s file%s%s %s",
                            shortfall_texts[kind], count_text(count).text, plural(count),
                            count > 1 ? " (-v names all), such as" : ",",
                            report->examples[kind].message);
    }
    for (size_t i = 0; i < RESTORE_COUNTS; i++)
        counts[i] = report->counts[i];
}

void report_count_file(struct report *report, const struct entry *entry)
{
    report->counts[RESTORED_FILES]++;
    if (entry->type == ENTRY_FILE)
        report->counts[RESTORED_REGULAR_FILES]++;
}

void report_progress(struct report *report, uint64_t files, uint64_t bytes)
{
    if (!report->observer || !report->observer->progress)
        return;
    const struct progress progress = {
        .activity = "restoring",
        .bytes_done = atomic_fetch_add(&report->bytes_done, bytes) + bytes,
        .bytes_total = report->bytes_total,
        .items_done = atomic_fetch_add(&report->files_done, files) + files,
        .items_total = report->files_total,
        .item_label = "files",
    };
    observer_progress(report->observer, &progress);
}

/* "PATH: reason", or the path alone for a cause of 0. */
static void describe(const struct location *location, int cause, struct error *out)
{
    char *path = location_path(location);

    errno = cause;
    if (cause)
        error_set_errno(out, cause == ENOMEM ? ERROR_NO_MEMORY : ERROR_IO, "%s",
                        path ? path : location->name);
    else
        error_set(out, ERROR_FAILED, "%s", path ? path : location->name);
    free(path);
}

void report_shortfall(struct report *report, enum shortfall kind, const struct location *location,
                      int cause)
{
    struct error example = {0};

    describe(location, cause, &example);
    observer_notice(report->observer, NOTICE_DETAIL, "%s: %s", shortfall_texts[kind],
                    example.message);
    if (kind != SHORTFALL_PARTED)
        report->counts[kind == SHORTFALL_EXISTS ? RESTORED_KEPT : RESTORED_SHORTFALLS]++;
    pthread_mutex_lock(&report->mutex);
    report->shortfalls[kind]++;
    error_copy(&report->examples[kind], &example);
    pthread_mutex_unlock(&report->mutex);
}

bool report_has(struct report *report, enum shortfall kind)
{
    pthread_mutex_lock(&report->mutex);
    const bool has = report->shortfalls[kind] > 0;
    pthread_mutex_unlock(&report->mutex);
    return has;
}

void report_failure(struct report *report, const char *verb, const struct location *location,
                    int cause)
{
    struct error where = {0};
    struct error failure = {0};

    describe(location, cause, &where);
    error_set(&failure, where.code, "cannot %s %s", verb, where.message);
    report->counts[RESTORED_FAILED]++;
    if (cause == ENOSPC || cause == EDQUOT || cause == EROFS || cause == ENOMEM)
        report_stop(report, &failure);
    else
        observer_notice(report->observer, NOTICE_WARNING, "%s", failure.message);
}

void report_warning(struct report *report, const struct location *location, const char *format, ...)
{
    char *path = location_path(location);
    char text[2048];
    va_list arguments;

    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    observer_notice(report->observer, NOTICE_WARNING, "%s: %s", path ? path : location->name, text);
    free(path);
}

void report_stop(struct report *report, const struct error *cause)
{
    pthread_mutex_lock(&report->mutex);
    error_copy(&report->stop_cause, cause);
    report->is_stopped = true;
    pthread_mutex_unlock(&report->mutex);
}

bool report_continue(struct report *report, struct error *err)
{
    /* The cause does not change once the flag is up. */
    return report->is_stopped ? fail_with(err, &report->stop_cause)
                              : observer_continue(report->observer, err);
}
