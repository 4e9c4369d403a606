#include "base/units.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "base/array.h"

enum {
    MINUTE = 60,
    HOUR = 60 * MINUTE,
    DAY = 24 * HOUR,
};

struct decimal {
    uint64_t whole;
    double fraction;
};

static bool is_digit(char character)
{
    return character >= '0' && character <= '9';
}

static bool take_whole(const char **text, uint64_t *out)
{
    if (!is_digit(**text))
        return false;
    for (*out = 0; is_digit(**text); ++*text)
        if (__builtin_mul_overflow(*out, 10, out) ||
            __builtin_add_overflow(*out, **text - '0', out))
            return false;
    return true;
}

/* Not strtod, which also takes signs, exponents, hex and "nan". */
static bool take_decimal(const char **text, struct decimal *out)
{
    double numerator = 0;
    double denominator = 1;

    *out = (struct decimal){0};
    if (**text != '.' && !take_whole(text, &out->whole))
        return false;
    if (**text != '.')
        return true;
    for (++*text; is_digit(**text); ++*text) {
        if (denominator < 1e15) {
            numerator = numerator * 10 + (**text - '0');
            denominator *= 10;
        }
    }
    out->fraction = numerator / denominator;
    return denominator > 1;
}

static bool add_scaled(struct decimal number, uint64_t unit, uint64_t *total)
{
    uint64_t whole;

    return !__builtin_mul_overflow(number.whole, unit, &whole) &&
           !__builtin_add_overflow(*total, whole, total) &&
           !__builtin_add_overflow(*total, (uint64_t)round(number.fraction * (double)unit), total);
}

static const char *skip_spaces(const char *text)
{
    return text + strspn(text, " ");
}

bool count_parse(const char *text, uint64_t *out, struct error *err)
{
    const char *rest = text;

    if (!take_whole(&rest, out) || *rest)
        return fail(err, ERROR_USAGE, "'%s' is not a count: write a whole number, such as 7", text);
    return true;
}

/* 0 if it is no unit. */
static uint64_t size_unit(const char *suffix)
{
    static const char prefixes[] = "KkMmGgTtPp";

    if (!*suffix || strcasecmp(suffix, "B") == 0)
        return 1;
    const char *prefix = strchr(prefixes, *suffix++);
    if (!prefix || (*suffix && strcasecmp(suffix, "B") != 0 && strcasecmp(suffix, "iB") != 0))
        return 0;
    return (uint64_t)1 << (10 * (1 + (prefix - prefixes) / 2));
}

bool size_parse(const char *text, uint64_t *bytes, struct error *err)
{
    const char *rest = text;
    struct decimal number;
    const uint64_t unit = take_decimal(&rest, &number) ? size_unit(skip_spaces(rest)) : 0;

    *bytes = 0;
    if (!unit || (unit == 1 && number.fraction > 0) || !add_scaled(number, unit, bytes))
        return fail(err, ERROR_USAGE, "'%s' is not a size: write it like 4096, 64K or 1.5G", text);
    return true;
}

/* 0 if it is no unit. Lower case only, since elsewhere "M" is a month. */
static uint64_t take_duration_unit(const char **text)
{
    static const struct {
        const char *names[5];
        uint64_t seconds;
    } units[] = {
        {{"s", "sec", "second", "seconds"}, 1}, {{"m", "min", "minute", "minutes"}, MINUTE},
        {{"h", "hour", "hours"}, HOUR},         {{"d", "day", "days"}, DAY},
        {{"w", "week", "weeks"}, 7 * DAY},      {{"mo", "month", "months"}, 31 * DAY},
        {{"y", "year", "years"}, 366 * DAY},
    };
    const char *word = skip_spaces(*text);
    const size_t length = strspn(word, "abcdefghijklmnopqrstuvwxyz");

    *text = skip_spaces(word + length);
    for (size_t i = 0; i < COUNT_OF(units); i++)
        for (const char *const *name = units[i].names; *name; name++)
            if (strlen(*name) == length && memcmp(*name, word, length) == 0)
                return units[i].seconds;
    return 0;
}

static bool sum_duration(const char *text, uint64_t *seconds)
{
    const char *rest = text;

    if (take_whole(&rest, seconds) && !*rest)
        return true;
    *seconds = 0;
    do {
        struct decimal number;
        const uint64_t unit = take_decimal(&text, &number) ? take_duration_unit(&text) : 0;
        if (!unit || !add_scaled(number, unit, seconds))
            return false;
    } while (*text);
    return true;
}

bool duration_parse(const char *text, uint64_t *seconds, struct error *err)
{
    /* Callers may add it to a time, or count it in milliseconds. */
    if (!sum_duration(text, seconds) || *seconds > INT64_MAX / 2000)
        return fail(err, ERROR_USAGE,
                    "'%s' is not a duration: write it like 90s, 15min, 36h, 7d, 2w, 6mo or 1y6mo",
                    text);
    return true;
}

bool percent_parse(const char *text, double *percent, struct error *err)
{
    const char *rest = text;
    struct decimal number;
    const bool is_number = take_decimal(&rest, &number) && (!*rest || strcmp(rest, "%") == 0);

    *percent = (double)number.whole + number.fraction;
    if (!is_number || *percent > 100)
        return fail(err, ERROR_USAGE,
                    "'%s' is not a percentage: write a number from 0 to 100, such as 5%%", text);
    return true;
}

struct unit_text count_text(uint64_t count)
{
    struct unit_text out = {{0}};
    char digits[24];
    const int length = snprintf(digits, sizeof digits, "%" PRIu64, count);
    size_t used = 0;

    for (int i = 0; i < length; i++) {
        if (i > 0 && (length - i) % 3 == 0)
            out.text[used++] = ',';
        out.text[used++] = digits[i];
    }
    return out;
}

struct unit_text size_text(uint64_t bytes)
{
    struct unit_text out;
    const char *prefix = "KMGTPE";
    double value = (double)bytes / 1024;

    if (bytes < 1024) {
        snprintf(out.text, sizeof out.text, "%" PRIu64 " B", bytes);
        return out;
    }
    for (; value >= 1023.5; prefix++)
        value /= 1024;
    const int decimals = value < 9.995 ? 2 : value < 99.95 ? 1 : 0;
    snprintf(out.text, sizeof out.text, "%.*f %ciB", decimals, value, *prefix);
    return out;
}

struct unit_text duration_text(double seconds)
{
    struct unit_text out;
    const double bounded = seconds > 0 ? MIN(seconds, 1e18) : 0;
    const uint64_t whole = (uint64_t)round(bounded);

    if (bounded < 9.95)
        snprintf(out.text, sizeof out.text, "%.*fs", bounded == (double)whole ? 0 : 1, bounded);
    else if (whole < MINUTE)
        snprintf(out.text, sizeof out.text, "%" PRIu64 "s", whole);
    else if (whole < HOUR)
        snprintf(out.text, sizeof out.text, "%" PRIu64 "m %02" PRIu64 "s", whole / MINUTE,
                 whole % MINUTE);
    else if (whole < DAY)
        snprintf(out.text, sizeof out.text, "%" PRIu64 "h %02" PRIu64 "m", whole / HOUR,
                 whole % HOUR / MINUTE);
    else
        snprintf(out.text, sizeof out.text, "%" PRIu64 "d %" PRIu64 "h", whole / DAY,
                 whole % DAY / HOUR);
    return out;
}

struct unit_text percent_text(double percent)
{
    struct unit_text out;
    int decimals = percent == round(percent) ? 0 : 1;

    if (percent > 0 && percent < 1)
        decimals = MIN(1 - (int)floor(log10(percent)), 8);
    else if (percent > 99.9 && percent < 100)
        percent = 99.9;
    snprintf(out.text, sizeof out.text, "%.*f%%", decimals, percent);
    return out;
}

const char *plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}
