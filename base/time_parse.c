/* From the parts of a typed time to the stretch that it stands for. */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <time.h>

#include "base/array.h"
#include "base/time_fields.h"
#include "base/time_text.h"
#include "base/units.h"

enum {
    TM_BASE_YEAR = 1900,
    DAY = 24 * 60 * 60,
    /* As duration_parse has them. */
    MONTH = 31 * DAY,
    YEAR = 366 * DAY,
    MAX_YEARS_AGO = 1000,
};

static bool refuse(const char *text, struct error *err)
{
    return fail(err, ERROR_USAGE,
                "'%s' is not a date or time, such as 2024-05-17, 2024-05-17T14:30 or '3 days ago'",
                text);
}

static struct tm date_of(int year, int month, int day)
{
    struct tm date = {.tm_year = year - TM_BASE_YEAR, .tm_mon = month - 1, .tm_mday = day};

    (void)timegm(&date);
    return date;
}

static bool is_date(int year, int month, int day)
{
    return date_of(year, month, day).tm_mon == month - 1 && day > 0;
}

static void set_date(struct time_fields *fields, struct tm date)
{
    fields->year = date.tm_year + TM_BASE_YEAR;
    fields->month = date.tm_mon + 1;
    fields->day = date.tm_mday;
}

/* By the calendar: a month before 31 March is the last of February. */
static struct tm date_before(const struct tm *today, int months, int days)
{
    const int year = today->tm_year + TM_BASE_YEAR;
    const int month = today->tm_mon + 1 - months;

    return date_of(year, month, MIN(today->tm_mday, date_of(year, month + 1, 0).tm_mday) - days);
}

static bool settle_order(const char *text, struct time_fields *fields, struct error *err)
{
    const int year = fields->year, first = fields->day, second = fields->month;

    if (!fields->may_be_swapped || first == second || !is_date(year, first, second))
        return true;
    if (is_date(year, second, first))
        return fail(err, ERROR_USAGE,
                    "'%s' may be %04d-%02d-%02d or %04d-%02d-%02d; write one of those", text, year,
                    second, first, year, first, second);
    fields->month = first;
    fields->day = second;
    return true;
}

/* What is left out is the most recent that fits. False if too little is there, or no such day. */
static bool complete_date(struct time_fields *fields, const struct tm *today)
{
    if (!fields->month) {
        if (fields->year || fields->day || (!fields->weekday && fields->precision == PRECISION_DAY))
            return false;
        const int days = fields->weekday ? (today->tm_wday - fields->weekday + 7) % 7 + 1 : 0;
        set_date(fields, date_before(today, 0, days));
    } else if (!fields->year) {
        const int order = COMPARE(fields->month, today->tm_mon + 1);
        const bool is_to_come = order ? order > 0 : fields->day > today->tm_mday;
        fields->year = today->tm_year + TM_BASE_YEAR - is_to_come;
    }
    if (!fields->day)
        return fields->precision == PRECISION_DAY && !fields->weekday &&
               is_date(fields->year, fields->month, 1);
    return is_date(fields->year, fields->month, fields->day) &&
           (!fields->weekday ||
            date_of(fields->year, fields->month, fields->day).tm_wday == fields->weekday - 1);
}

/* Normalizes `time`, as mktime does. */
static int64_t seconds_of(const struct time_fields *fields, struct tm *time)
{
    time->tm_isdst = -1;
    return fields->has_zone ? timegm(time) - fields->zone_seconds : mktime(time);
}

static bool make_range(const char *text, const struct time_fields *fields, struct time_range *out,
                       struct error *err)
{
    const bool has_clock = fields->precision != PRECISION_DAY;
    struct tm first = date_of(fields->year, fields->month, MAX(fields->day, 1));
    struct tm last = fields->day ? first : date_of(fields->year, fields->month + 1, 0);

    first.tm_hour = fields->hour;
    first.tm_min = fields->minute;
    first.tm_sec = fields->second;
    last.tm_hour = has_clock ? fields->hour : 23;
    last.tm_min = has_clock ? fields->minute : 59;
    last.tm_sec = fields->precision == PRECISION_SECOND ? fields->second : 59;
    out->first = (struct timestamp){seconds_of(fields, &first), fields->first_nanoseconds};
    out->last = (struct timestamp){seconds_of(fields, &last), fields->last_nanoseconds};
    return !has_clock || (first.tm_hour == fields->hour && first.tm_min == fields->minute) ||
           fail(err, ERROR_USAGE, "the local clock skips '%s'; add a zone, such as Z", text);
}

/* Moves past the words if the text begins with them. */
static bool take_words(const char **text, const char *words)
{
    const size_t length = strlen(words);
    const bool found =
        strncasecmp(*text, words, length) == 0 && !isalnum((unsigned char)(*text)[length]);

    *text += found ? length + strspn(*text + length, " ") : 0;
    return found;
}

/* A way back from now, such as "yesterday", "3 days ago" or "last week". */
struct distance {
    bool is_given;
    uint64_t seconds;
    uint64_t unit; /* the last that was named */
};

static bool take_ago(const char **text, struct distance *out, struct error *err)
{
    const char *rest = *text;
    const char *ago = strcasestr(rest, " ago");
    const bool is_last = !ago && take_words(&rest, "last");
    const bool is_one =
        is_last || take_words(&rest, "a") || take_words(&rest, "an") || take_words(&rest, "one");
    const char *end = ago ? ago : strchrnul(rest, ' ');
    struct error other = {0};
    char amount[64] = "1";
    char unit[sizeof amount + 1] = "1";

    if ((!ago && !is_last) || (is_one && !isalpha((unsigned char)*rest)) || end <= rest ||
        (size_t)(end - rest) + 2 > sizeof amount)
        return true;
    *(char *)mempcpy(amount + is_one, rest, (size_t)(end - rest)) = '\0';
    /* "last friday" is no distance. */
    if (!age_parse(amount, &out->seconds, is_last ? &other : err))
        return is_last;
    const char *name = amount + strlen(amount);
    while (name > amount && isalpha((unsigned char)name[-1]))
        name--;
    memcpy(unit + 1, name, strlen(name) + 1);
    out->is_given = duration_parse(unit, &out->unit, &other);
    *text = ago ? ago + strlen(" ago") : end;
    return true;
}

static bool take_distance(const char **text, struct distance *out, struct error *err)
{
    if (take_words(text, "now"))
        *out = (struct distance){true, 0, 1};
    else if (take_words(text, "today"))
        *out = (struct distance){true, 0, DAY};
    else if (take_words(text, "yesterday"))
        *out = (struct distance){true, DAY, DAY};
    return out->is_given || take_ago(text, out, err);
}

/* Days and longer go by the calendar, and give a whole day. */
static struct tm go_back(const struct tm *today, const struct distance *distance)
{
    const uint64_t seconds = distance->seconds;

    for (uint64_t years = seconds / YEAR + 1; distance->unit >= MONTH && years-- > 0;)
        if ((seconds - years * YEAR) % MONTH == 0)
            return date_before(today, (int)(12 * years + (seconds - years * YEAR) / MONTH), 0);
    return date_before(today, 0, (int)(seconds / DAY));
}

static bool parse_epoch(const char *text, struct time_range *out, struct error *err)
{
    struct error ignored = {0};
    uint64_t seconds;

    if (!count_parse(text + 1, &seconds, &ignored) || seconds > (uint64_t)8000 * YEAR)
        return refuse(text, err);
    *out =
        (struct time_range){{(int64_t)seconds, 0}, {(int64_t)seconds, NANOSECONDS_PER_SECOND - 1}};
    return true;
}

bool time_parse_at(const char *text, struct timestamp now, struct time_range *out,
                   struct error *err)
{
    const char *rest = text;
    struct distance distance = {0};
    struct time_fields fields;
    struct tm today;

    if (*text == '@')
        return parse_epoch(text, out, err);
    if (!take_distance(&rest, &distance, err))
        return false;
    if (distance.seconds > (uint64_t)MAX_YEARS_AGO * YEAR || !time_fields_scan(rest, &fields) ||
        !localtime_r(&(time_t){now.seconds}, &today))
        return refuse(text, err);
    if (distance.is_given && distance.unit < DAY) {
        out->first = out->last =
            (struct timestamp){now.seconds - (int64_t)distance.seconds, now.nanoseconds};
        return !*rest || refuse(text, err);
    }
    if (distance.is_given) {
        if (fields.year || fields.month || fields.day || fields.weekday)
            return refuse(text, err);
        set_date(&fields, go_back(&today, &distance));
    }
    return settle_order(text, &fields, err) &&
           (complete_date(&fields, &today) || refuse(text, err)) &&
           make_range(text, &fields, out, err);
}

bool time_parse(const char *text, struct time_range *out, struct error *err)
{
    return time_parse_at(text, timestamp_now(), out, err);
}
