/* The state of jobs in the text format of Prometheus. */
#ifndef CMD_JOBS_METRICS_H
#define CMD_JOBS_METRICS_H

#include "cmd/jobs/job_schedule.h"

void metrics_print(const struct job_report *reports, size_t count);

#endif
