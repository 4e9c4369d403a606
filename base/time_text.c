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
