#include "base/units.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#include "base/array.h"

enum {
    MINUTE = 60,
    HOUR = 60 * MINUTE,
    DAY = 24 * HOUR,
};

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
