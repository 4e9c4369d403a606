/* Lines of the configuration that are valid, but most likely do not do what was meant. */
#ifndef SRC_JOBS_CONFIG_REMARKS_H
#define SRC_JOBS_CONFIG_REMARKS_H

#include "base/observer.h"
#include "src/jobs/config/config.h"

/*
 * Warns of each such line of a job, or for NULL of the defaults. Quotes around a value say that it
 * is meant as it stands, and so does the existence of a path.
 */
void config_remark(const struct config *config, const struct job *job,
                   const struct observer *observer);

#endif
