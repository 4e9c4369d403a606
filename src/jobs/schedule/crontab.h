/* The lines of the user's crontab that end in "# dedupbak job NAME". All others stay as they are.
 */
#ifndef SRC_JOBS_SCHEDULE_CRONTAB_H
#define SRC_JOBS_SCHEDULE_CRONTAB_H

#include "src/jobs/schedule/launch.h"

/* Through crontab(1). A user without a crontab has an empty one. ERROR_ABSENT without cron. */
bool crontab_read(struct buffer *text, struct error *err);
bool crontab_write(struct span text, struct error *err);

/* Appends the name of each job that has a line which is not commented out. */
bool crontab_list_jobs(struct span text, struct strings *jobs, struct error *err);

/* Whether the job has a line with these times, as crontab_put_line writes them. */
bool crontab_has_trigger(struct span text, const char *job, const struct timetable *trigger,
                         bool at_any_minute);

/* Appends the words of the job's line, as the shell would get those of crontab_put_line. */
bool crontab_list_words(struct span text, const char *job, struct strings *words,
                        struct error *err);

/* Appends a whole line, with its mark. ERROR_USAGE if a crontab cannot hold the command. */
bool crontab_put_line(const char *job, const struct timetable *trigger, const struct launch *launch,
                      struct buffer *out, struct error *err);

/* Appends `text` with `line`, which may be empty, in place of the job's lines or at the end. */
bool crontab_replace(struct span text, const char *job, struct span line, struct buffer *out,
                     struct error *err);

#endif
