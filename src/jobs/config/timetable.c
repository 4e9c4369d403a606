#include "src/jobs/config/timetable.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <time.h>

#include "base/array.h"

/* 29 February falls on a given weekday at least this often. */
#define HORIZON_SECONDS (INT64_C(41) * 366 * SECONDS_PER_DAY)

enum {
    NAME_LENGTH = 3
};

static const struct field {
    const char *title;
    unsigned first;
    unsigned last;
    const char *names;
} fields[CRON_FIELDS] = {
    {"minute", 0, 59, ""},
    {"hour", 0, 23, ""},
    {"day of the month", 1, 31, ""},
    {"month", 1, 12, "JanFebMarAprMayJunJulAugSepOctNovDec"},
    {"day of the week", 0, 7, "SunMonTueWedThuFriSat"},
};

static const struct {
    const char *name;
    const char *fields;
    enum period every;
} shorthands[] = {
    {"hourly", "0 * * * *", PERIOD_HOUR},   {"daily", "0 0 * * *", PERIOD_DAY},
    {"weekly", "0 0 * * 0", PERIOD_WEEK},   {"monthly", "0 0 1 * *", PERIOD_MONTH},
    {"midnight", "0 0 * * *", PERIOD_NONE}, {"yearly", "0 0 1 1 *", PERIOD_NONE},
    {"annually", "0 0 1 1 *", PERIOD_NONE},
};

static bool take(const char **at, char expected)
{
    const bool found = **at == expected;

    *at += found;
    return found;
}

static bool take_number(const char **at, unsigned first, unsigned last, unsigned *value)
{
    char *end;

    if (!isdigit((unsigned char)**at))
        return false;
    const unsigned long number = strtoul(*at, &end, 10);
    *at = end;
    *value = (unsigned)number;
    return number >= first && number <= last;
}

static bool take_value(const char **at, const struct field *field, unsigned *value)
{
    for (unsigned i = 0; field->names[i * NAME_LENGTH]; i++) {
        if (strncasecmp(*at, field->names + i * NAME_LENGTH, NAME_LENGTH) == 0) {
            *at += NAME_LENGTH;
            *value = field->first + i;
            return true;
        }
    }
    return take_number(at, field->first, field->last, value);
}

static bool take_range(const char **at, const struct field *field, uint64_t *values)
{
    unsigned first = field->first;
    unsigned last = field->last;
    unsigned step = 1;

    if (!take(at, '*')) {
        if (!take_value(at, field, &first))
            return false;
        if (!take(at, '-')) {
            *values |= UINT64_C(1) << first;
            return true;
        }
        if (!take_value(at, field, &last) || last < first)
            return false;
    }
    if (take(at, '/') && !take_number(at, 1, field->last + 1, &step))
        return false;
    for (unsigned value = first; value <= last; value += step)
        *values |= UINT64_C(1) << value;
    return true;
}

static bool take_field(const char **at, const struct field *field, uint64_t *values,
                       struct error *err)
{
    const char *start = *at;
    bool ok;

    do
        ok = take_range(at, field, values);
    while (ok && take(at, ','));
    if (!ok || (**at && !isblank((unsigned char)**at)))
        return fail(err, ERROR_USAGE, "'%.*s' is no %s: that runs from %u to %u",
                    (int)strcspn(start, " \t"), start, field->title, field->first, field->last);
    *at += strspn(*at, " \t");
    return true;
}

static bool parse_fields(const char *text, struct timetable *out, struct error *err)
{
    const char *at = text + strspn(text, " \t");
    size_t count = 0;

    *out = (struct timetable){.either_day = true};
    for (; count < CRON_FIELDS && *at && *at != '@'; count++) {
        if ((count == CRON_DAY || count == CRON_WEEKDAY) && *at == '*')
            out->either_day = false;
        if (!take_field(&at, &fields[count], &out->values[count], err))
            return false;
    }
    if (count < CRON_FIELDS || *at || strlen(text) >= sizeof out->text)
        return fail(err, ERROR_USAGE,
                    "'%s' is not five fields (minute, hour, day, month, weekday), as in "
                    "'30 2 * * *'",
                    text);
    out->values[CRON_WEEKDAY] = (out->values[CRON_WEEKDAY] | out->values[CRON_WEEKDAY] >> 7) & 0x7f;
    (void)snprintf(out->text, sizeof out->text, "%s", text + strspn(text, " \t"));
    return true;
}

bool timetable_parse_cron(const char *text, struct timetable *out, struct error *err)
{
    for (size_t i = 0; i < COUNT_OF(shorthands); i++)
        if (text[0] == '@' && strcasecmp(text + 1, shorthands[i].name) == 0)
            text = shorthands[i].fields;
    return parse_fields(text, out, err) &&
           (timetable_next(out, 0) != TIME_NEVER ||
            fail(err, ERROR_USAGE, "'%s' names a date that never comes", text));
}

bool timetable_parse_every(const char *text, struct timetable *out, struct error *err)
{
    for (size_t i = 0; i < COUNT_OF(shorthands); i++) {
        if (shorthands[i].every != PERIOD_NONE && strcasecmp(text, shorthands[i].name) == 0) {
            *out = (struct timetable){.every = shorthands[i].every};
            (void)snprintf(out->text, sizeof out->text, "%s", shorthands[i].name);
            return true;
        }
    }
    return fail(err, ERROR_USAGE, "'%s' is not hourly, daily, weekly or monthly", text);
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
    const int64_t period = calendar_period(timetable->every, after);
    struct tm local;

    if (!timetable_is_set(timetable) || after > TIME_NEVER - 2 * HORIZON_SECONDS)
        return TIME_NEVER;
    time_t time = after - after % SECONDS_PER_MINUTE + SECONDS_PER_MINUTE;
    while (time - after < HORIZON_SECONDS && localtime_r(&time, &local)) {
        int minutes = 60 - local.tm_min;
        if (timetable->every != PERIOD_NONE) {
            if (calendar_period(timetable->every, time) > period)
                return time;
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
            buffer_printf(out, "%s%.*s", comma, NAME_LENGTH, field->names + value * NAME_LENGTH);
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
