/* Points in time, and their text. */
#ifndef BASE_TIME_TEXT_H
#define BASE_TIME_TEXT_H

#include <stdint.h>

#include "base/error.h"

enum {
    NANOSECONDS_PER_SECOND = 1000000000
};

struct timestamp {
    int64_t seconds; /* since 1970 */
    uint32_t nanoseconds;
};

struct timestamp timestamp_now(void);

/* Like strcmp. */
int timestamp_compare(struct timestamp left, struct timestamp right);

/* All that a text stands for: a date is a whole day, and a time without seconds a whole minute. */
struct time_range {
    struct timestamp first;
    struct timestamp last;
};

/*
 * Takes ISO 8601: YYYY-MM-DD, which 'T' or a space and hh:mm[:ss[.fraction]] may follow, and after
 * them Z, +hh, +hhmm or +hh:mm. Without a zone the time is local. ERROR_USAGE for anything else,
 * and for a date or time that does not exist.
 */
bool time_parse(const char *text, struct time_range *out, struct error *err);

struct time_text {
    char text[48];
};

/* Both give '@' and the seconds since 1970 for a time outside the years 0 to 9999. */

/* For people, in the local zone: "2024-05-17 14:03:09". */
struct time_text time_text_local(int64_t seconds);

/* For programs, in UTC: "2024-05-17T12:03:09Z", with nine decimals unless they are all zero. */
struct time_text time_text_iso(struct timestamp time);

#endif
