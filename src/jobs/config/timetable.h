/* When a job runs: once in each hour, day or week, or at the times of a cron expression. */
#ifndef SRC_JOBS_CONFIG_TIMETABLE_H
#define SRC_JOBS_CONFIG_TIMETABLE_H

#include "base/buffer.h"
#include "src/retention/calendar.h"

enum cron_field {
    CRON_MINUTE,
    CRON_HOUR,
    CRON_DAY,
    CRON_MONTH,
    CRON_WEEKDAY, /* Sunday is 0 */
    CRON_FIELDS,
};

#define TIME_NEVER INT64_MAX

/* Starts zeroed, which stands for no timetable. */
struct timetable {
    enum period every;            /* PERIOD_NONE for a cron expression */
    uint64_t values[CRON_FIELDS]; /* a bit for each value of each field */
    bool either_day;              /* cron's rule when both the day and the weekday are restricted */
    char text[256];               /* "daily", or the five fields */
};

bool timetable_parse_every(const char *text, struct timetable *out, struct error *err);

/* Takes five fields as in crontab(5), or @daily and its kin. Refuses a date that never comes. */
bool timetable_parse_cron(const char *text, struct timetable *out, struct error *err);

static inline bool timetable_is_set(const struct timetable *timetable)
{
    return timetable->text[0] != '\0';
}

/* The first of its times, or the first start of a period, that is later than `after`. */
int64_t timetable_next(const struct timetable *timetable, int64_t after);

/* Appends the OnCalendar= lines of a systemd timer with the same times. */
void timetable_put_calendar(const struct timetable *timetable, struct buffer *out);

#endif
