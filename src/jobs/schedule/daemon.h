/* Whether anything runs the crontabs. */
#ifndef SRC_JOBS_SCHEDULE_DAEMON_H
#define SRC_JOBS_SCHEDULE_DAEMON_H

#include <stdbool.h>

/* False also where that cannot be told, as when /proc hides the processes of others. */
bool cron_daemon_is_missing(void);

#endif
