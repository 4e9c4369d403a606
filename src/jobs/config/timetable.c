#include "src/jobs/config/timetable.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <time.h>

#include "base/array.h"
#include "base/units.h"

#define BLANKS " \t"
#define LONGEST_PERIOD (UINT64_C(12) * 31 * SECONDS_PER_DAY)

/* 29 February falls on a given weekday at least this often. */
#define HORIZON_SECONDS (INT64_C(41) * 366 * SECONDS_PER_DAY)

enum {
    NAME_LENGTH = 3
};

static const char *const months[] = {"January",  "February", "March",  "April",     "May",
                                     "June",     "July",     "August", "September", "October",
                                     "November", "December", NULL};
static const char *const weekdays[] = {"Sunday",   "Monday", "Tuesday",  "Wednesday",
                                       "Thursday", "Friday", "Saturday", NULL};

static const struct field {
    const char *title;
    unsigned first;
    unsigned last;
    unsigned cycle; /* how many values differ */
    const char *const *names;
} fields[CRON_FIELDS] = {
    {"minute", 0, 59, 60, NULL},
    {"hour", 0, 23, 24, NULL},
    {"day of the month", 1, 31, 31, NULL},
    {"month", 1, 12, 12, months},
    {"day of the week", 0, 7, 7, weekdays},
};

static const char *const shorthands[][2] = {
    {"hourly", "0 * * * *"},   {"daily", "0 0 * * *"},    {"weekly", "0 0 * * 0"},
    {"monthly", "0 0 1 * *"},  {"midnight", "0 0 * * *"}, {"yearly", "0 0 1 1 *"},
    {"annually", "0 0 1 1 *"},
};

/* The longest first. */
static const struct {
    const char *adverb;
    const char *noun;
    enum period period;
    uint64_t seconds; /* as duration_parse counts it */
} units[] = {
    {"monthly", "month", PERIOD_MONTH, UINT64_C(31) * SECONDS_PER_DAY},
    {"weekly", "week", PERIOD_WEEK, UINT64_C(7) * SECONDS_PER_DAY},
    {"daily", "day", PERIOD_DAY, SECONDS_PER_DAY},
    {"hourly", "hour", PERIOD_HOUR, SECONDS_PER_HOUR},
};

/* One field of a cron expression, while it is read. */
struct reading {
    const struct field *field;
    const char *at;
    uint64_t values;
    bool is_foreign; /* in a notation that not every cron takes */
    struct error *err;
};

static bool take(struct reading *reading, char expected)
{
    const bool found = *reading->at == expected;

    reading->at += found;
    return found;
}

/* Says why only if there is a number. */
static bool take_number(struct reading *reading, const char *title, unsigned first, unsigned last,
                        unsigned *value)
{
    const char *start = reading->at;
    char *end;

    if (!isdigit((unsigned char)*start))
        return false;
    const unsigned long number = strtoul(start, &end, 10);
    reading->at = end;
    *value = (unsigned)number;
    return (number >= first && number <= last) ||
           fail(reading->err, ERROR_USAGE, "'%.*s' is no %s: that runs from %u to %u",
                (int)(end - start), start, title, first, last);
}

static bool take_value(struct reading *reading, unsigned *value)
{
    const struct field *field = reading->field;
    size_t length = 0;

    while (isalpha((unsigned char)reading->at[length]))
        length++;
    for (unsigned i = 0; length >= NAME_LENGTH && field->names && field->names[i]; i++) {
        if (strncasecmp(reading->at, field->names[i], length) == 0) {
            reading->at += length;
            reading->is_foreign |= length > NAME_LENGTH;
            *value = field->first + i;
            return true;
        }
    }
    return take_number(reading, field->title, field->first, field->last, value);
}

static bool take_range(struct reading *reading)
{
    const struct field *field = reading->field;
    unsigned first = field->first;
    unsigned last = field->first + field->cycle - 1;
    unsigned step = 1;

    if (!take(reading, '*')) {
        if (!take_value(reading, &first))
            return false;
        if (*reading->at == '/')
            reading->is_foreign = true;
        else if (!take(reading, '-'))
            last = first;
        else if (!take_value(reading, &last))
            return false;
    }
    if (take(reading, '/') && !take_number(reading, "step here", 1, field->last + 1, &step))
        return false;
    if (last < first) {
        reading->is_foreign = true;
        last += field->cycle;
    }
    for (unsigned value = first; value <= last; value += step)
        reading->values |= UINT64_C(1) << (field->first + (value - field->first) % field->cycle);
    return true;
}

static void put_ranges(uint64_t values, struct buffer *text)
{
    for (const char *comma = ""; values; comma = ",") {
        const int first = __builtin_ctzll(values);
        const int end = first + __builtin_ctzll(~(values >> first));
        buffer_printf(text, "%s%d", comma, first);
        if (end > first + 1)
            buffer_printf(text, "-%d", end - 1);
        values = values >> end << end;
    }
}

/* Appends the field to `text`, with the blanks that follow it. */
static bool take_field(const char **at, const struct field *field, uint64_t *values,
                       struct buffer *text, struct error *err)
{
    struct reading reading = {.field = field, .at = *at, .err = err};
    const size_t length = strcspn(*at, BLANKS);
    const size_t blanks = strspn(*at + length, BLANKS);
    bool ok;

    do
        ok = take_range(&reading);
    while (ok && take(&reading, ','));
    if (!ok || reading.at != *at + length)
        return fail(err, ERROR_USAGE,
                    "cannot read '%.*s' as the %s: write *, or as in 5, 1-5, 1,3 or */2",
                    (int)length, *at, field->title);
    *values = reading.values;
    if (reading.is_foreign)
        put_ranges(reading.values, text);
    else
        buffer_put(text, *at, length);
    buffer_put(text, *at + length, blanks);
    *at += length + blanks;
    return true;
}

static size_t count_words(const char *text)
{
    size_t count = 0;

    for (; *(text += strspn(text, BLANKS)); text += strcspn(text, BLANKS))
        count++;
    return count;
}

static bool parse_fields(const char *typed, struct timetable *out, struct error *err)
{
    const char *at = typed + strspn(typed, BLANKS);
    struct buffer text = {0};
    bool ok = count_words(typed) == CRON_FIELDS ||
              fail(err, ERROR_USAGE,
                   "'%s' is not five fields (minute, hour, day, month, weekday), as in "
                   "'30 2 * * *' for 02:30 each day",
                   typed);

    *out = (struct timetable){.either_day = true};
    for (size_t i = 0; ok && i < CRON_FIELDS; i++) {
        const size_t start = text.length;
        ok = take_field(&at, &fields[i], &out->values[i], &text, err) && buffer_ok(&text, err);
        if (ok && (i == CRON_DAY || i == CRON_WEEKDAY) && text.data[start] == '*')
            out->either_day = false;
    }
    ok = ok && (text.length < sizeof out->text ||
                fail(err, ERROR_USAGE,
                     "it has more than %zu characters; use ranges and steps, as in 0-30/5",
                     sizeof out->text - 1));
    if (ok)
        memcpy(out->text, text.data, text.length);
    buffer_free(&text);
    return ok;
}

bool timetable_parse_cron(const char *text, struct timetable *out, struct error *err)
{
    for (size_t i = 0; i < COUNT_OF(shorthands); i++)
        if (strcasecmp(text + (text[0] == '@'), shorthands[i][0]) == 0)
            text = shorthands[i][1];
    if (strcasecmp(text, "@reboot") == 0)
        return fail(err, ERROR_USAGE,
                    "@reboot names no time; 'every' catches up after the machine was off");
    return parse_fields(text, out, err) &&
           (timetable_next(out, 0) != TIME_NEVER ||
            fail(err, ERROR_USAGE, "'%s' names a date that never comes", text));
}

static uint64_t seconds_of_period(const char *text)
{
    struct error ignored = {0};
    uint64_t seconds;

    if (strcasecmp(text, "nightly") == 0 || strcasecmp(text, "night") == 0)
        return SECONDS_PER_DAY;
    for (size_t i = 0; i < COUNT_OF(units); i++)
        if (strcasecmp(text, units[i].adverb) == 0 || strcasecmp(text, units[i].noun) == 0)
            return units[i].seconds;
    const bool has_unit = text[strspn(text, "0123456789")] != '\0';
    return has_unit && duration_parse(text, &seconds, &ignored) ? seconds : 0;
}

bool timetable_parse_every(const char *text, struct timetable *out, struct error *err)
{
    const uint64_t seconds = seconds_of_period(text);

    for (size_t i = 0; seconds > 0 && seconds <= LONGEST_PERIOD && i < COUNT_OF(units); i++) {
        if (seconds % units[i].seconds != 0 ||
            (units[i].period == PERIOD_MONTH && !strcasestr(text, "mo")))
            continue;
        *out = (struct timetable){.every = units[i].period,
                                  .periods = (unsigned)(seconds / units[i].seconds)};
        if (out->periods == 1)
            (void)snprintf(out->text, sizeof out->text, "%s", units[i].adverb);
        else
            (void)snprintf(out->text, sizeof out->text, "%u %ss", out->periods, units[i].noun);
        return true;
    }
    return fail(err, ERROR_USAGE,
                "'%s' is not hourly, daily, weekly, monthly, or whole hours up to a year, as in "
                "6h, 2d or 3mo; for other times use cron, as in '*/15 * * * *' or '30 2 * * *'",
                text);
}

static bool has(const struct timetable *timetable, enum cron_field field, int value)
{
    return timetable->values[field] >> value & 1;
}

static bool has_date(const struct timetable *timetable, const struct tm *local)
{
    const bool day = has(timetable, CRON_DAY, local->tm_mday);
    const bool weekday = has(timetable, CRON_WEEKDAY, local->tm_wday);

    return has(timetable, CRON_MONTH, local->tm_mon + 1) &&
           (timetable->either_day ? day || weekday : day && weekday);
}

/* Steps through real time, so that changes of the clock need no case of their own. */
int64_t timetable_next(const struct timetable *timetable, int64_t after)
{
    int64_t period = calendar_period(timetable->every, after);
    unsigned begun = 0;
    struct tm local;

    if (!timetable_is_set(timetable) || after > TIME_NEVER - 2 * HORIZON_SECONDS)
        return TIME_NEVER;
    time_t time = after - after % SECONDS_PER_MINUTE + SECONDS_PER_MINUTE;
    while (time - after < HORIZON_SECONDS && localtime_r(&time, &local)) {
        int minutes = 60 - local.tm_min;
        if (timetable->every != PERIOD_NONE) {
            const int64_t current = calendar_period(timetable->every, time);
            if (current > period && ++begun == timetable->periods)
                return time;
            period = MAX(period, current);
        } else if (!has_date(timetable, &local)) {
            minutes += 60 * MAX(0, 21 - local.tm_hour);
        } else if (has(timetable, CRON_HOUR, local.tm_hour)) {
            if (has(timetable, CRON_MINUTE, local.tm_min))
                return time;
            minutes = 1;
        }
        time += minutes * SECONDS_PER_MINUTE;
    }
    return TIME_NEVER;
}

static void put_values(const struct timetable *timetable, enum cron_field which, const char *after,
                       struct buffer *out)
{
    const struct field *field = &fields[which];
    const unsigned count = (unsigned)__builtin_popcountll(timetable->values[which]);
    const char *comma = "";

    if (which == CRON_WEEKDAY && count == 7)
        return;
    if (count > field->last - field->first) {
        buffer_printf(out, "*%s", after);
        return;
    }
    for (unsigned value = field->first; value <= field->last; value++) {
        if (!has(timetable, which, (int)value))
            continue;
        if (which == CRON_WEEKDAY)
            buffer_printf(out, "%s%.*s", comma, NAME_LENGTH, weekdays[value]);
        else
            buffer_printf(out, "%s%02u", comma, value);
        comma = ",";
    }
    buffer_put_text(out, after);
}

static void put_line(const struct timetable *timetable, bool with_weekday, bool with_day,
                     struct buffer *out)
{
    buffer_put_text(out, "OnCalendar=");
    if (with_weekday)
        put_values(timetable, CRON_WEEKDAY, " ", out);
    buffer_put_text(out, "*-");
    put_values(timetable, CRON_MONTH, "-", out);
    if (with_day)
        put_values(timetable, CRON_DAY, " ", out);
    else
        buffer_put_text(out, "* ");
    put_values(timetable, CRON_HOUR, ":", out);
    put_values(timetable, CRON_MINUTE, ":00\n", out);
}

void timetable_put_calendar(const struct timetable *timetable, struct buffer *out)
{
    put_line(timetable, true, !timetable->either_day, out);
    if (timetable->either_day)
        put_line(timetable, false, true, out);
}
