/*
 * How long work speaks to whoever started it, since library code does not print. Any member may
 * be NULL, and so may the observer. The callbacks are called from any thread, also at once.
 */
#ifndef BASE_OBSERVER_H
#define BASE_OBSERVER_H

#include <stdatomic.h>
#include <stdint.h>

#include "base/error.h"

enum notice_level {
    NOTICE_DETAIL,  /* shown with -v */
    NOTICE_INFO,    /* hidden by -q */
    NOTICE_WARNING, /* always shown; the work's result, not this, decides the exit code */
};

struct progress {
    const char *activity; /* such as "backing up" */
    uint64_t bytes_done;
    uint64_t bytes_total; /* 0 when unknown */
    uint64_t items_done;
    uint64_t items_total;   /* 0 when unknown */
    const char *item_label; /* such as "files" */
};

struct observer {
    void (*notice)(void *context, enum notice_level level, const char *text);
    /* NULL when nobody watches, so that totals need not be counted. Cheap to call often. */
    void (*progress)(void *context, const struct progress *progress);
    void *context;
    const atomic_bool *interrupted;
};

void observer_notice(const struct observer *observer, enum notice_level level, const char *format,
                     ...) PRINTF_LIKE(3, 4);
void observer_progress(const struct observer *observer, const struct progress *progress);

/* Fails with ERROR_INTERRUPTED once the work should stop. */
bool observer_continue(const struct observer *observer, struct error *err);

#endif
