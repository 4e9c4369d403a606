/* Sizes, rates, durations and percentages as people type them. */
#include "base/units.h"

#include <ctype.h>
#include <math.h>
#include <string.h>
#include <strings.h>

#include "base/array.h"

#define DIGITS "0123456789"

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

/* A comma is one as well, unless it might stand between thousands. */
static bool is_decimal_mark(const char *text)
{
    const size_t digits = *text ? strspn(text + 1, DIGITS) : 0;

    return *text == '.' || (*text == ',' && digits > 0 && digits != 3);
}

/* Not strtod, which also takes signs, exponents, hex and "nan". */
static bool take_decimal(const char **text, struct decimal *out)
{
    double numerator = 0;
    double denominator = 1;

    *out = (struct decimal){0};
    if (**text != '.' && !take_whole(text, &out->whole))
        return false;
    if (!is_decimal_mark(*text))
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

static size_t word_length(const char *text)
{
    size_t length = 0;

    while (isalpha((unsigned char)text[length]))
        length++;
    return length;
}

/* Whether a word is among `names`, which each end with a space. Case does not count. */
static bool is_among(const char *word, size_t length, const char *names)
{
    for (; *names; names = strchr(names, ' ') + 1)
        if (strcspn(names, " ") == length && strncasecmp(word, names, length) == 0)
            return true;
    return false;
}

/* Takes "K", "Ki", "kilo" or the like. Gives 1 for that, 2 for M and so on, and 0 for none. */
static unsigned take_prefix(const char **text)
{
    static const char *const prefixes[] = {"kilo kibi ki k ", "mega mebi mi m ", "giga gibi gi g ",
                                           "tera tebi ti t ", "peta pebi pi p "};

    for (size_t length = MIN(word_length(*text), strlen("kilo")); length > 0; length--) {
        for (unsigned i = 0; i < COUNT_OF(prefixes); i++) {
            if (is_among(*text, length, prefixes[i])) {
                *text += length;
                return i + 1;
            }
        }
    }
    return 0;
}

static bool refuse_comma(const char *text, struct error *err)
{
    return fail(err, ERROR_USAGE,
                "in '%s' the comma may mark thousands or decimals: leave it out, or write a point",
                text);
}

static bool has_doubtful_comma(const char *text)
{
    const char *after = text + strspn(text, DIGITS);

    return after > text && after[0] == ',' && strspn(after + 1, DIGITS) == 3;
}

/* A number with its prefix and unit, such as "1.5" "Mi" "B", and what follows them. */
struct quantity {
    struct decimal number;
    unsigned power;
    const char *unit;
    size_t unit_length;
    const char *rest;
};

static bool split_quantity(const char *text, struct quantity *out)
{
    if (!take_decimal(&text, &out->number))
        return false;
    out->unit = skip_spaces(text);
    out->power = take_prefix(&out->unit);
    out->unit_length = word_length(out->unit);
    out->rest = out->unit + out->unit_length;
    return true;
}

static bool count_bytes(const struct quantity *size, uint64_t *bytes)
{
    *bytes = 0;
    return (size->unit_length == 0 || is_among(size->unit, size->unit_length, "b byte bytes ")) &&
           (size->power > 0 || size->number.fraction == 0) &&
           add_scaled(size->number, (uint64_t)1 << (10 * size->power), bytes);
}

bool size_parse(const char *text, uint64_t *bytes, struct error *err)
{
    struct quantity size;

    if (has_doubtful_comma(text))
        return refuse_comma(text, err);
    if (!split_quantity(text, &size) || *size.rest || !count_bytes(&size, bytes))
        return fail(err, ERROR_USAGE, "'%s' is not a size: write it like 4096, 64K or 1.5G", text);
    return true;
}

/* Lines are rated in powers of 1000. */
static bool count_bits(const struct quantity *rate, uint64_t *bytes)
{
    *bytes = 0;
    return rate->power > 0 && is_among(rate->unit, rate->unit_length, "bit bits bps ") &&
           add_scaled(rate->number, (uint64_t)pow(1000, rate->power) / 8, bytes);
}

bool rate_parse(const char *text, uint64_t *bytes, struct error *err)
{
    struct quantity rate;

    if (has_doubtful_comma(text))
        return refuse_comma(text, err);
    if (split_quantity(text, &rate) &&
        (!*rate.rest || is_among(rate.rest, strlen(rate.rest), "/s /sec /second "))) {
        if (strncmp(rate.unit, "b/", 2) == 0)
            return fail(err, ERROR_USAGE, "'%s' is ambiguous: write B/s for bytes, bit/s for bits",
                        text);
        if (strcmp(rate.unit, "Bps") == 0)
            rate.unit_length = 1;
        if (count_bytes(&rate, bytes) || count_bits(&rate, bytes))
            return true;
    }
    return fail(err, ERROR_USAGE,
                "'%s' is not a size a second: write it like 500K, 2M/s or 16Mbit/s", text);
}

/* 0 if it is no unit. */
static uint64_t duration_unit(const char *word, size_t length)
{
    static const struct {
        const char *names;
        uint64_t seconds;
    } units[] = {
        {"s sec secs second seconds ", 1},   {"m min mins minute minutes ", MINUTE},
        {"h hr hrs hour hours ", HOUR},      {"d day days ", DAY},
        {"w wk wks week weeks ", 7 * DAY},   {"mo mos month months ", 31 * DAY},
        {"y yr yrs year years ", 366 * DAY},
    };

    for (size_t i = 0; length > 0 && i < COUNT_OF(units); i++)
        if (is_among(word, length, units[i].names))
            return units[i].seconds;
    return 0;
}

static bool sum_duration(const char *text, uint64_t *seconds)
{
    do {
        struct decimal number;
        if (!take_decimal(&text, &number))
            return false;
        text = skip_spaces(text);
        const size_t length = word_length(text);
        const uint64_t unit = duration_unit(text, length);
        if (!unit || !add_scaled(number, unit, seconds))
            return false;
        text += length + strspn(text + length, ", ");
        text += strncmp(text, "and ", strlen("and ")) == 0 ? strlen("and ") : 0;
    } while (*text);
    return true;
}

/* ISO 8601 after its P, as in "1Y6M" or "1DT12H". M is a month before the T, and else a minute. */
static bool sum_iso_duration(const char *text, uint64_t *seconds)
{
    bool is_clock = false;

    do {
        struct decimal number;
        is_clock |= *text == 'T';
        text += *text == 'T';
        if (!take_decimal(&text, &number) || !*text)
            return false;
        const uint64_t unit = *text == 'M' && !is_clock ? 31 * DAY : duration_unit(text, 1);
        if (!unit || !add_scaled(number, unit, seconds))
            return false;
    } while (*++text);
    return true;
}

static bool is_bare_number(const char *text)
{
    return *text && !text[strspn(text, DIGITS)];
}

/* Whether one of the `letters` is a whole unit in it. */
static bool has_unit(const char *text, const char *letters)
{
    for (const char *at = text; *text != 'P' && *at; at += MAX(word_length(at), 1))
        if (at > text && word_length(at) == 1 && strchr(letters, *at))
            return true;
    return false;
}

static bool refuse_m(const char *text, struct error *err)
{
    return fail(err, ERROR_USAGE, "'%s' is ambiguous: write mo for months, min for minutes", text);
}

bool duration_parse(const char *text, uint64_t *seconds, struct error *err)
{
    const char *rest = text;

    if (has_doubtful_comma(text))
        return refuse_comma(text, err);
    if (has_unit(text, "M"))
        return refuse_m(text, err);
    *seconds = 0;
    const bool is_duration = is_bare_number(text) ? take_whole(&rest, seconds)
                             : *text == 'P'       ? sum_iso_duration(text + 1, seconds)
                                                  : sum_duration(text, seconds);
    /* Callers may add it to a time, or count it in milliseconds. */
    if (!is_duration || *seconds > INT64_MAX / 2000)
        return fail(err, ERROR_USAGE,
                    "'%s' is not a duration: write it like 90s, 15min, 36h, 7d, 2w, 6mo or 1y6mo",
                    text);
    return true;
}

bool age_parse(const char *text, uint64_t *seconds, struct error *err)
{
    if (!duration_parse(text, seconds, err))
        return false;
    if (has_unit(text, "m"))
        return refuse_m(text, err);
    return !is_bare_number(text) || *seconds == 0 ||
           fail(err, ERROR_USAGE, "'%s' needs a unit, such as %sd for days", text, text);
}

bool percent_parse(const char *text, double *percent, struct error *err)
{
    const char *rest = text;
    struct decimal number;
    const bool is_number =
        take_decimal(&rest, &number) && (!*rest || strcmp(skip_spaces(rest), "%") == 0);

    *percent = (double)number.whole + number.fraction;
    if (!is_number || *percent > 100)
        return fail(err, ERROR_USAGE,
                    "'%s' is not a percentage: write a number from 0 to 100, such as 5%%", text);
    return true;
}
