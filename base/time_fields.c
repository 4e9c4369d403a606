#include "base/time_fields.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>
#include <time.h>

#include "base/array.h"
#include "base/time_text.h"

#define DIGITS "0123456789"

/* Each take_ function moves past one part. After a failure, its arguments are of no more use. */

static bool take_one_of(const char **text, const char *characters)
{
    if (**text == '\0' || !strchr(characters, **text))
        return false;
    ++*text;
    return true;
}

static bool take_number(const char **text, size_t least_digits, size_t most_digits, int *out)
{
    const size_t digits = MIN(strspn(*text, DIGITS), most_digits);

    *out = 0;
    for (size_t i = 0; i < digits; i++)
        *out = *out * 10 + (*(*text)++ - '0');
    return digits >= least_digits;
}

/* Takes a word, in any case, of which at least `least` letters were typed. Moves only then. */
static bool take_word(const char **text, const char *word, size_t least)
{
    size_t length = 0;

    while (isalpha((unsigned char)(*text)[length]))
        length++;
    if (length == 0 || length < least || strncasecmp(*text, word, length) != 0)
        return false;
    *text += length;
    return true;
}

/* Sets `out`, which must still be 0, to its place among the names, from 1. */
static bool take_name(const char **text, const char *const *names, int *out)
{
    for (int i = 0; *out == 0 && names[i]; i++) {
        if (take_word(text, names[i], strlen("Jan"))) {
            (void)take_one_of(text, ".");
            *out = i + 1;
            return true;
        }
    }
    return false;
}

static bool take_month(const char **text, struct time_fields *out)
{
    static const char *const months[] = {"january",  "february", "march",  "april",     "may",
                                         "june",     "july",     "august", "september", "october",
                                         "november", "december", NULL};

    return take_name(text, months, &out->month);
}

static bool take_weekday(const char **text, struct time_fields *out)
{
    static const char *const days[] = {"sunday",   "monday", "tuesday",  "wednesday",
                                       "thursday", "friday", "saturday", NULL};

    if (take_word(text, "last", strlen("last")) && !take_one_of(text, " "))
        return false;
    return take_name(text, days, &out->weekday);
}

/* 2024-03-01, 2024/3/1, 20240301, or the month 2024-03. */
static bool take_year_first(const char **text, struct time_fields *out)
{
    const bool is_compact = strspn(*text, DIGITS) == strlen("20240301");

    if (out->year || out->month || out->day || !take_number(text, 4, 4, &out->year) || !out->year)
        return false;
    if (is_compact)
        return take_number(text, 2, 2, &out->month) && take_number(text, 2, 2, &out->day) &&
               out->day;
    const char separator[] = {**text, '\0'};
    if (!take_one_of(text, "-/.") || !take_number(text, 1, 2, &out->month))
        return false;
    return !take_one_of(text, separator) || (take_number(text, 1, 2, &out->day) && out->day);
}

/* 25/03/2024, or 3/25/2024. */
static bool take_year_last(const char **text, struct time_fields *out)
{
    out->may_be_swapped = true;
    return !out->year && !out->month && !out->day && take_number(text, 1, 2, &out->day) &&
           take_one_of(text, "-/.") && take_number(text, 1, 2, &out->month) &&
           take_one_of(text, "-/.") && take_number(text, 4, 4, &out->year) && out->year && out->day;
}

/* Beside the name of a month: a year, or a day as in "1", "1." and "1st". */
static bool take_lone_number(const char **text, struct time_fields *out)
{
    const size_t digits = strspn(*text, DIGITS);
    int *field = digits == 4 ? &out->year : &out->day;

    if (*field || digits == 3 || digits > 4 || !take_number(text, 1, 4, field))
        return false;
    if (digits < 4)
        (void)(take_one_of(text, ".") || take_word(text, "st", 2) || take_word(text, "nd", 2) ||
               take_word(text, "rd", 2) || take_word(text, "th", 2));
    /* In "1 2024-03", the digits of a second date must not pass for a year. */
    return *field > 0 && !(**text == '-' && isdigit((unsigned char)(*text)[1]));
}

static bool take_fraction(const char **text, struct time_fields *out)
{
    uint32_t unit = NANOSECONDS_PER_SECOND;

    for (; isdigit((unsigned char)**text); ++*text) {
        if (unit == 1)
            continue;
        unit /= 10;
        out->first_nanoseconds += unit * (uint32_t)(**text - '0');
    }
    out->last_nanoseconds = out->first_nanoseconds + unit - 1;
    return unit < NANOSECONDS_PER_SECOND;
}

/* Moves only if there is an "am" or "pm". */
static bool take_half_of_day(const char **text, struct time_fields *out)
{
    const char *word = *text + (**text == ' ');
    const bool is_late = take_word(&word, "pm", 2);

    if ((!is_late && !take_word(&word, "am", 2)) || out->hour < 1 || out->hour > 12)
        return false;
    out->hour = out->hour % 12 + (is_late ? 12 : 0);
    *text = word;
    return true;
}

/* 14:30, 14:30:05.25, 2pm, or after a T also 143005. */
static bool take_clock(const char **text, struct time_fields *out)
{
    const bool is_compact = take_one_of(text, "Tt_") && strspn(*text, DIGITS) >= 4;

    if (out->precision != PRECISION_DAY || !take_number(text, 1, 2, &out->hour))
        return false;
    out->precision = PRECISION_MINUTE;
    if (!is_compact && !take_one_of(text, ":"))
        return take_half_of_day(text, out);
    if (!take_number(text, 2, 2, &out->minute))
        return false;
    if (is_compact ? isdigit((unsigned char)**text) : take_one_of(text, ":")) {
        out->precision = PRECISION_SECOND;
        if (!take_number(text, 2, 2, &out->second) ||
            (take_one_of(text, ".,") && !take_fraction(text, out)))
            return false;
    }
    (void)take_half_of_day(text, out);
    return out->hour <= 23 && out->minute <= 59 && out->second <= 59;
}

/* Of the names of zones, only UTC and the local ones have one meaning. */
static bool take_zone(const char **text, struct time_fields *out)
{
    const int sign = **text == '-' ? -1 : 1;
    int hours;
    int minutes = 0;

    if (out->has_zone || out->precision == PRECISION_DAY)
        return false;
    out->has_zone = true;
    if (take_word(text, "Z", 1) || take_word(text, "UTC", 3) || take_word(text, "GMT", 3))
        return true;
    if (!take_one_of(text, "+-")) {
        tzset();
        out->has_zone = false;
        return take_word(text, tzname[0], strlen(tzname[0])) ||
               take_word(text, tzname[1], strlen(tzname[1]));
    }
    if (!take_number(text, 2, 2, &hours) ||
        ((take_one_of(text, ":") || isdigit((unsigned char)**text)) &&
         !take_number(text, 2, 2, &minutes)))
        return false;
    out->zone_seconds = sign * (hours * 60 + minutes) * 60;
    return hours <= 23 && minutes <= 59;
}

static bool take_filler(const char **text, struct time_fields *out)
{
    const bool is_in_date =
        out->precision == PRECISION_DAY && (out->day || out->month) && !out->year;

    return (take_one_of(text, is_in_date ? " ,-/" : " ,") || take_word(text, "at", 2) ||
            take_word(text, "of", 2)) &&
           **text;
}

static bool take_part(const char **text, struct time_fields *out)
{
    static bool (*const parts[])(const char **, struct time_fields *) = {
        take_clock, take_zone,    take_year_first,  take_year_last,
        take_month, take_weekday, take_lone_number, take_filler,
    };

    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        const char *rest = *text;
        struct time_fields fields = *out;
        if (parts[i](&rest, &fields) &&
            !(isdigit((unsigned char)rest[-1]) && isdigit((unsigned char)*rest))) {
            *text = rest;
            *out = fields;
            return true;
        }
    }
    return false;
}

bool time_fields_scan(const char *text, struct time_fields *out)
{
    *out = (struct time_fields){.last_nanoseconds = NANOSECONDS_PER_SECOND - 1};
    while (*text)
        if (!take_part(&text, out))
            return false;
    return true;
}
