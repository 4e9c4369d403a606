#include "base/time_text.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "base/array.h"

enum {
    TM_BASE_YEAR = 1900,
    LAST_YEAR = 9999,
};

/* A date and time as typed. What was left out is low in `first` and high in `last`. */
struct typed_time {
    struct tm first;
    struct tm last;
    uint32_t first_nanoseconds;
    uint32_t last_nanoseconds;
    bool has_time;
    bool has_zone;
    int zone_seconds; /* east of UTC */
};

struct timestamp timestamp_now(void)
{
    struct timespec now = {0};

    (void)clock_gettime(CLOCK_REALTIME, &now);
    return (struct timestamp){now.tv_sec, (uint32_t)now.tv_nsec};
}

int timestamp_compare(struct timestamp left, struct timestamp right)
{
    if (left.seconds != right.seconds)
        return COMPARE(left.seconds, right.seconds);
    return COMPARE(left.nanoseconds, right.nanoseconds);
}

static bool is_digit(char character)
{
    return character >= '0' && character <= '9';
}

static bool take_one_of(const char **text, const char *characters)
{
    if (**text == '\0' || !strchr(characters, **text))
        return false;
    ++*text;
    return true;
}

static bool take_number(const char **text, int digits, int max, int *out)
{
    for (*out = 0; digits > 0; digits--) {
        if (!is_digit(**text))
            return false;
        *out = *out * 10 + (*(*text)++ - '0');
    }
    return *out <= max;
}

static bool take_date(const char **text, struct tm *date)
{
    if (!take_number(text, 4, LAST_YEAR, &date->tm_year) || !take_one_of(text, "-") ||
        !take_number(text, 2, 12, &date->tm_mon) || !take_one_of(text, "-") ||
        !take_number(text, 2, 31, &date->tm_mday))
        return false;
    date->tm_year -= TM_BASE_YEAR;
    date->tm_mon--;

    struct tm normalized = *date;
    (void)timegm(&normalized);
    return normalized.tm_mon == date->tm_mon;
}

static bool take_fraction(const char **text, struct typed_time *typed)
{
    uint32_t unit = NANOSECONDS_PER_SECOND;

    if (!is_digit(**text))
        return false;
    for (; is_digit(**text); ++*text) {
        if (unit == 1)
            continue;
        unit /= 10;
        typed->first_nanoseconds += unit * (uint32_t)(**text - '0');
    }
    typed->last_nanoseconds = typed->first_nanoseconds + unit - 1;
    return true;
}

static bool take_clock(const char **text, struct typed_time *typed)
{
    if (!take_number(text, 2, 23, &typed->first.tm_hour) || !take_one_of(text, ":") ||
        !take_number(text, 2, 59, &typed->first.tm_min))
        return false;
    typed->last.tm_hour = typed->first.tm_hour;
    typed->last.tm_min = typed->first.tm_min;
    if (!take_one_of(text, ":"))
        return true;
    if (!take_number(text, 2, 59, &typed->first.tm_sec))
        return false;
    typed->last.tm_sec = typed->first.tm_sec;
    return !take_one_of(text, ".,") || take_fraction(text, typed);
}

static bool take_zone(const char **text, struct typed_time *typed)
{
    const int sign = **text == '-' ? -1 : 1;
    int hours;
    int minutes = 0;

    typed->has_zone = true;
    if (take_one_of(text, "Zz"))
        return true;
    if (!take_one_of(text, "+-") || !take_number(text, 2, 23, &hours))
        return false;
    if ((take_one_of(text, ":") || **text) && !take_number(text, 2, 59, &minutes))
        return false;
    typed->zone_seconds = sign * (hours * 60 + minutes) * 60;
    return true;
}

static bool take_all(const char *text, struct typed_time *typed)
{
    if (!take_date(&text, &typed->first))
        return false;
    typed->last = typed->first;
    typed->last.tm_hour = 23;
    typed->last.tm_min = typed->last.tm_sec = 59;
    typed->last_nanoseconds = NANOSECONDS_PER_SECOND - 1;
    typed->has_time = take_one_of(&text, "Tt ");
    if (typed->has_time && (!take_clock(&text, typed) || (*text && !take_zone(&text, typed))))
        return false;
    return *text == '\0';
}

/* Normalizes `fields`, as mktime does. */
static int64_t seconds_of(const struct typed_time *typed, struct tm *fields)
{
    fields->tm_isdst = -1;
    return typed->has_zone ? timegm(fields) - typed->zone_seconds : mktime(fields);
}

bool time_parse(const char *text, struct time_range *out, struct error *err)
{
    struct typed_time typed = {0};

    if (!take_all(text, &typed))
        return fail(err, ERROR_USAGE,
                    "'%s' is not a date or time, such as 2024-05-17 or 2024-05-17T14:30:00", text);

    const struct tm wanted = typed.first;
    out->first = (struct timestamp){seconds_of(&typed, &typed.first), typed.first_nanoseconds};
    out->last = (struct timestamp){seconds_of(&typed, &typed.last), typed.last_nanoseconds};
    if (typed.has_time &&
        (typed.first.tm_hour != wanted.tm_hour || typed.first.tm_min != wanted.tm_min))
        return fail(err, ERROR_USAGE, "the local clock skips '%s'; add a zone, such as Z", text);
    return true;
}

/* False if it had to fall back on a number. */
static bool format(int64_t seconds, struct tm *(*split)(const time_t *, struct tm *),
                   char separator, struct time_text *out)
{
    const time_t time = (time_t)seconds;
    struct tm fields;

    if (time != seconds || !split(&time, &fields) || fields.tm_year < -TM_BASE_YEAR ||
        fields.tm_year > LAST_YEAR - TM_BASE_YEAR) {
        (void)snprintf(out->text, sizeof out->text, "@%" PRId64, seconds);
        return false;
    }
    return snprintf(out->text, sizeof out->text, "%04d-%02d-%02d%c%02d:%02d:%02d",
                    fields.tm_year + TM_BASE_YEAR, fields.tm_mon + 1, fields.tm_mday, separator,
                    fields.tm_hour, fields.tm_min, fields.tm_sec) > 0;
}

struct time_text time_text_local(int64_t seconds)
{
    struct time_text out;

    (void)format(seconds, localtime_r, ' ', &out);
    return out;
}

struct time_text time_text_iso(struct timestamp time)
{
    struct time_text out;

    if (!format(time.seconds, gmtime_r, 'T', &out))
        return out;

    const size_t used = strlen(out.text);
    if (time.nanoseconds)
        (void)snprintf(out.text + used, sizeof out.text - used, ".%09" PRIu32 "Z",
                       time.nanoseconds);
    else
        memcpy(out.text + used, "Z", sizeof "Z");
    return out;
}
