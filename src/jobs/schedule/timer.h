/* A job's service and timer, among the user's systemd units. */
#ifndef SRC_JOBS_SCHEDULE_TIMER_H
#define SRC_JOBS_SCHEDULE_TIMER_H

#include "base/observer.h"
#include "src/jobs/schedule/launch.h"

/*
 * Writes the units, enables the timer and asks systemd to start it. If systemd cannot be reached
 * that is only a warning, since it finds the timer when it next starts.
 */
bool timer_install(const char *job, const struct timetable *trigger, const struct launch *launch,
                   const struct observer *observer, struct error *err);

/* Does nothing if there is no timer. */
bool timer_remove(const char *job, struct error *err);

/* Whether the timer is there and enabled. */
bool timer_is_installed(const char *job);

/* Whether it has these times, as timer_install writes them. True if it cannot be read. */
bool timer_has_trigger(const char *job, const struct timetable *trigger);

/* Appends the words of the service's command, as far as timer_install wrote them. */
bool timer_list_words(const char *job, struct strings *words, struct error *err);

#endif
