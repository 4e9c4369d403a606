#include "base/clock.h"

#include <poll.h>
#include <time.h>

#include "base/array.h"

enum {
    NANOSECONDS_PER_MILLISECOND = 1000000,
    LONGEST_NAP_MILLISECONDS = 100,
};

static struct timespec since_boot(void)
{
    struct timespec now = {0};

    (void)clock_gettime(CLOCK_BOOTTIME, &now);
    return now;
}

uint64_t clock_milliseconds(void)
{
    const struct timespec now = since_boot();

    return (uint64_t)now.tv_sec * MILLISECONDS_PER_SECOND +
           (uint64_t)now.tv_nsec / NANOSECONDS_PER_MILLISECOND;
}

bool clock_sleep(uint64_t milliseconds, const struct observer *observer, struct error *err)
{
    const uint64_t end = clock_milliseconds() + milliseconds;

    while (observer_continue(observer, err)) {
        const uint64_t now = clock_milliseconds();
        if (now >= end)
            return true;
        (void)poll(NULL, 0, (int)MIN(end - now, LONGEST_NAP_MILLISECONDS));
    }
    return false;
}

uint64_t clock_jitter(uint64_t milliseconds)
{
    const uint64_t microseconds = (uint64_t)since_boot().tv_nsec / 1000;

    return milliseconds - microseconds % (milliseconds / 2 + 1);
}
