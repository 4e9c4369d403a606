/* Jobs that save into one series, so that the policy of one would forget the other's snapshots. */
#ifndef SRC_JOBS_CONFIG_RIVALS_H
#define SRC_JOBS_CONFIG_RIVALS_H

#include "src/jobs/config/config.h"

/* ERROR_USAGE if this job's policy would judge the snapshots of another job. */
bool rivals_check_policy(const struct config *config, const struct job *job, struct error *err);

/* Likewise, and also if another job's policy would judge the snapshots of this one. */
bool rivals_check_both_ways(const struct config *config, const struct job *job, struct error *err);

#endif
