/* When a job runs: once in so many hours, days, weeks or months, or at cron's times. */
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
    unsigned periods;             /* how many of `every` */
    uint64_t values[CRON_FIELDS]; /* a bit for each value of each field */
    bool either_day;              /* cron's rule when both the day and the weekday are restricted */
    char text[256];               /* "daily", "6 hours", or five fields that any cron takes */
};

/* Takes "daily", "day", "1d", "6 hours" and the like. */
bool timetable_parse_every(const char *text, struct timetable *out, struct error *err);

/*
 * Takes five fields as in crontab(5), or @daily and its kin; also 22-2, 5/15 and "monday". Refuses
 * a date that never comes.
 */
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
