/* Hours, days, weeks, months and years, in the time zone of the process. */
#ifndef SRC_RETENTION_CALENDAR_H
#define SRC_RETENTION_CALENDAR_H

#include <stdint.h>

#include "base/error.h"

enum {
    SECONDS_PER_MINUTE = 60,
    SECONDS_PER_HOUR = 60 * SECONDS_PER_MINUTE,
    SECONDS_PER_DAY = 24 * SECONDS_PER_HOUR,
};

enum period {
    PERIOD_NONE,
    PERIOD_HOUR,
    PERIOD_DAY,
    PERIOD_WEEK, /* from Monday */
    PERIOD_MONTH,
    PERIOD_YEAR,
};

/*
 * A number that the times of one period share, and that is greater for a later one. When clocks
 * go back, the repeated hour is two hours, and the long day one day.
 */
int64_t calendar_period(enum period period, int64_t seconds);

/* ERROR_USAGE unless this machine knows the zone, since the C library would take it for UTC. */
bool calendar_check_zone(const char *name, struct error *err);

/* Checks a zone and makes it that of the process. Call it before any thread starts. */
bool calendar_use_zone(const char *name, struct error *err);

struct zone_name {
    char text[128];
};

/* Such as "Europe/Berlin". */
struct zone_name calendar_zone(void);

#endif
