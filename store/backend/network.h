/* What the remote back ends share: bandwidth limits, deadlines, and trying again. */
#ifndef STORE_BACKEND_NETWORK_H
#define STORE_BACKEND_NETWORK_H

#include "store/backend/backend.h"
#include "store/backend/throttle.h"

struct network {
    const struct observer *observer;
    uint64_t timeout; /* milliseconds of silence after which an attempt is abandoned */
    struct throttle upload;
    struct throttle download;
    atomic_bool is_working; /* a request has succeeded, and none has been given up since */
};

/* Reads DEDUPBAK_NETWORK_TIMEOUT. */
bool network_init(struct network *network, const struct backend_options *options,
                  struct error *err);

/* An environment variable's value, or NULL if it is unset or empty. */
const char *network_variable(const char *name);

enum outcome {
    OUTCOME_DONE,
    OUTCOME_FAILED,    /* and would again */
    OUTCOME_TRANSIENT, /* another attempt may succeed */
};

/*
 * Sets `err` unless it is done, and `least_pause` (milliseconds) if the server asks for one. It
 * must be harmless to repeat, even if it had its effect.
 */
typedef enum outcome network_attempt(void *context, uint64_t *least_pause, struct error *err);

/* A removal must not be sent later than this after it was decided on, or the lease may be over. */
enum {
    REMOVAL_MILLISECONDS = 120000
};

enum patience {
    PATIENCE_FULL,
    PATIENCE_WITHIN_LEASE,
};

/*
 * Makes attempts with growing pauses, for five timeouts after the first failure. While the storage
 * is not known to be working it makes only a few, so that a wrong address is soon reported.
 */
bool network_retry(struct network *network, enum patience patience, network_attempt *attempt,
                   void *context, struct error *err);

/*
 * Fails for an attempt that began and last made progress at these times, if it has stalled or the
 * work was interrupted. An interruption spares short requests, such as the release of a lease.
 */
bool network_may_go_on(const struct network *network, uint64_t began, uint64_t last_progress,
                       struct error *err);

#endif
