#include "store/backend/throttle.h"

#include "base/array.h"
#include "base/clock.h"

enum {
    MICROSECONDS_PER_MILLISECOND = 1000,
    MICROSECONDS_PER_SECOND = 1000000,
    /* Idle time that may be made up for, such as that between two requests. */
    BURST_MICROSECONDS = 100000,
    STEPS_PER_SECOND = 8,
    SMALLEST_STEP = 1024,
};

size_t throttle_step(const struct throttle *throttle, size_t wanted)
{
    if (!throttle->rate)
        return wanted;
    return (size_t)MIN(wanted, MAX(throttle->rate / STEPS_PER_SECOND, SMALLEST_STEP));
}

void throttle_pass(struct throttle *throttle, size_t bytes, const struct observer *observer)
{
    struct error interruption = {0};

    if (!throttle->rate)
        return;
    const uint64_t now = clock_milliseconds() * MICROSECONDS_PER_MILLISECOND;
    const uint64_t earliest = now - MIN(now, BURST_MICROSECONDS);
    const uint64_t cost = (uint64_t)bytes * MICROSECONDS_PER_SECOND / throttle->rate;
    uint64_t before = atomic_load(&throttle->paid_until);
    uint64_t turn;
    do
        turn = MAX(before, earliest) + cost;
    while (!atomic_compare_exchange_weak(&throttle->paid_until, &before, turn));
    if (turn > now)
        (void)clock_sleep((turn - now) / MICROSECONDS_PER_MILLISECOND, observer, &interruption);
}
