/* Elapsed time, which setting the date does not disturb. */
#ifndef BASE_CLOCK_H
#define BASE_CLOCK_H

#include "base/observer.h"

enum {
    MILLISECONDS_PER_SECOND = 1000
};

/* Since some moment in the past. Goes on while the machine is suspended. */
uint64_t clock_milliseconds(void);

/* Ends early, with ERROR_INTERRUPTED, once the observer's work should stop. */
bool clock_sleep(uint64_t milliseconds, const struct observer *observer, struct error *err);

/* From half of `milliseconds` to all of it, so that rivals do not try again in step. */
uint64_t clock_jitter(uint64_t milliseconds);

#endif
