#include "src/retention/calendar.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "base/array.h"

/* Some 30 million years, which struct tm can hold. */
#define MAX_SECONDS INT64_C(1000000000000000)

enum {
    DAYS_FROM_MONDAY_TO_EPOCH = 3
};

static int64_t floor_divide(int64_t value, int64_t divisor)
{
    return value / divisor - (value % divisor < 0);
}

int64_t calendar_period(enum period period, int64_t seconds)
{
    const time_t time = MAX(-MAX_SECONDS, MIN(seconds, MAX_SECONDS));
    struct tm local;

    if (!localtime_r(&time, &local))
        return time;
    const int64_t day = floor_divide(time + local.tm_gmtoff, SECONDS_PER_DAY);
    switch (period) {
    case PERIOD_HOUR:
        return time - local.tm_min * SECONDS_PER_MINUTE - local.tm_sec;
    case PERIOD_DAY:
        return day;
    case PERIOD_WEEK:
        return floor_divide(day + DAYS_FROM_MONDAY_TO_EPOCH, 7);
    case PERIOD_MONTH:
        return (int64_t)local.tm_year * 12 + local.tm_mon;
    case PERIOD_YEAR:
        return local.tm_year;
    default:
        return time;
    }
}

bool calendar_check_zone(const char *name, struct error *err)
{
    const char *directory = getenv("TZDIR");
    char path[PATH_MAX];
    struct stat info;

    (void)snprintf(path, sizeof path, "%s/%s",
                   directory && directory[0] ? directory : "/usr/share/zoneinfo", name);
    /* The database's other files have names in lower case. */
    const bool is_zone =
        name[0] >= 'A' && name[0] <= 'Z' && stat(path, &info) == 0 && S_ISREG(info.st_mode);
    return is_zone || strcmp(name, "UTC") == 0 ||
           fail(err, ERROR_USAGE, "'%s' is no time zone known here, such as UTC or Europe/Berlin",
                name);
}

bool calendar_use_zone(const char *name, struct error *err)
{
    if (!calendar_check_zone(name, err))
        return false;
    if (setenv("TZ", name, 1) != 0)
        return fail_memory(err);
    tzset();
    return true;
}

struct zone_name calendar_zone(void)
{
    static const char folder[] = "zoneinfo/";
    const char *name = getenv("TZ");
    const time_t now = time(NULL);
    struct error ignored = {0};
    struct zone_name zone = {"UTC"};
    char target[PATH_MAX] = "";
    struct tm local;

    if (!name && readlink("/etc/localtime", target, sizeof target - 1) > 0) {
        name = strstr(target, folder);
        name = name ? name + strlen(folder) : NULL;
    }
    if (name && calendar_check_zone(name, &ignored))
        (void)snprintf(zone.text, sizeof zone.text, "%.*s", (int)sizeof zone.text - 1, name);
    else if (localtime_r(&now, &local))
        (void)strftime(zone.text, sizeof zone.text, "%Z (%z)", &local);
    return zone;
}
