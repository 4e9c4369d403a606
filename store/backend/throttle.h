/* A limit on the bytes a second that all threads together may move. */
#ifndef STORE_BACKEND_THROTTLE_H
#define STORE_BACKEND_THROTTLE_H

#include <stddef.h>

#include "base/observer.h"

/* Starts zeroed, but for the rate. */
struct throttle {
    uint64_t rate;               /* 0 for no limit */
    _Atomic uint64_t paid_until; /* microseconds, on the scale of clock_milliseconds */
};

/* How much of `wanted` to move in one step, so that the flow is even and no thread waits long. */
size_t throttle_step(const struct throttle *throttle, size_t wanted);

/* Waits for the turn of `bytes` more. Ends early once the observer's work should stop. */
void throttle_pass(struct throttle *throttle, size_t bytes, const struct observer *observer);

#endif
