/* Between the files that read times: a text taken apart, before any calendar is asked. */
#ifndef BASE_TIME_FIELDS_H
#define BASE_TIME_FIELDS_H

#include <stdbool.h>
#include <stdint.h>

/* How much of the calendar a text leaves open. */
enum time_precision {
    PRECISION_DAY,
    PRECISION_MINUTE,
    PRECISION_SECOND,
};

struct time_fields {
    /* Each is 0 if it was not given. */
    int year;
    int month;
    int day;
    int weekday;         /* 1 for Sunday */
    bool may_be_swapped; /* nothing says which of `month` and `day` is which */

    enum time_precision precision;
    int hour;
    int minute;
    int second;
    uint32_t first_nanoseconds;
    uint32_t last_nanoseconds;

    bool has_zone;
    int zone_seconds; /* east of UTC */
};

/* Takes dates and times of day, with their parts in any usual order. False for anything else. */
bool time_fields_scan(const char *text, struct time_fields *out);

#endif
