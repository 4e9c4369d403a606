/* What the threads of a restore count and say. Any thread may call any function here. */
#ifndef SRC_RESTORE_REPORT_H
#define SRC_RESTORE_REPORT_H

#include <pthread.h>

#include "src/restore/restore.h"

/* A name in the target. Paths are spelled out only when needed, since they can be very long. */
struct location {
    const struct location *parent; /* NULL for the target itself */
    const char *name;
};

/* The path below the target, which the caller frees; NULL when out of memory. */
char *location_path(const struct location *location);

/* These tend to hit every file alike, so each kind gets one warning, at the end. */
enum shortfall {
    SHORTFALL_OWNER,
    SHORTFALL_MODE,
    SHORTFALL_TIME,
    SHORTFALL_XATTRS,
    SHORTFALL_FLAGS,
    SHORTFALL_SPECIAL,
    SHORTFALL_LINK,
    SHORTFALL_UNJOINED,
    SHORTFALL_PARTED, /* no fault of the restored file, and so not counted */
    SHORTFALL_NAME,
    SHORTFALL_EXISTS,
    SHORTFALL_KINDS,
};

struct report {
    const struct observer *observer;
    uint64_t files_total; /* regular files, for progress */
    uint64_t bytes_total;
    _Atomic uint64_t files_done;
    _Atomic uint64_t bytes_done;
    _Atomic uint64_t counts[RESTORE_COUNTS];
    atomic_bool is_stopped;

    pthread_mutex_t mutex; /* guards all that follows */
    struct error stop_cause;
    uint64_t shortfalls[SHORTFALL_KINDS];
    struct error examples[SHORTFALL_KINDS];
};

void report_start(struct report *report, const struct observer *observer);

/* Warns of the shortfalls, and gives the counts. */
void report_finish(struct report *report, uint64_t counts[RESTORE_COUNTS]);

void report_count_file(struct report *report, const struct entry *entry);
void report_progress(struct report *report, uint64_t files, uint64_t bytes);

/* `cause` is an errno. For a shortfall it may be 0. A failure of the whole target stops the run. */
void report_shortfall(struct report *report, enum shortfall kind, const struct location *location,
                      int cause);
void report_failure(struct report *report, const char *verb, const struct location *location,
                    int cause);

bool report_has(struct report *report, enum shortfall kind);

/* Warns "PATH: text". */
void report_warning(struct report *report, const struct location *location, const char *format, ...)
    PRINTF_LIKE(3, 4);

/* Makes all threads wind up. The first cause wins. */
void report_stop(struct report *report, const struct error *cause);

/* Fails once the run is stopped or interrupted. */
bool report_continue(struct report *report, struct error *err);

#endif
