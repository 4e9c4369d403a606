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
 * Takes ISO 8601, dates as people and programs write them ("1 Mar 2024", "2024/3/1 2pm",
 * "@1709287200"), and those that count from now ("yesterday", "3 days ago", "friday"). Without a
 * zone the time is local. ERROR_USAGE for what has two meanings or none, or does not exist.
 */
bool time_parse(const char *text, struct time_range *out, struct error *err);
bool time_parse_at(const char *text, struct timestamp now, struct time_range *out,
                   struct error *err);

struct time_text {
    char text[48];
};

/* Both give '@' and the seconds since 1970 for a time outside the years 0 to 9999. */

/* For people, in the local zone: "2024-05-17 14:03:09". */
struct time_text time_text_local(int64_t seconds);

/* For programs, in UTC: "2024-05-17T12:03:09Z", with nine decimals unless they are all zero. */
struct time_text time_text_iso(struct timestamp time);

#endif
