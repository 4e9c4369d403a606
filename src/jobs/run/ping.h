/* Reports to a heartbeat service, in the manner of Healthchecks. */
#ifndef SRC_JOBS_RUN_PING_H
#define SRC_JOBS_RUN_PING_H

#include "base/observer.h"

#define PING_START "/start"
#define PING_SUCCESS ""
#define PING_FAILURE "/fail"

/*
 * Does nothing if `url` is NULL. A ping that does not arrive is only warned of, since the service
 * will miss it. Call it while no other thread runs.
 */
void ping_send(const char *url, const char *event, const struct observer *observer);

#endif
