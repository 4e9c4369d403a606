#include "store/backend/network.h"

#include <stdlib.h>

#include "base/array.h"
#include "base/clock.h"
#include "base/units.h"

#define TIMEOUT_VARIABLE "DEDUPBAK_NETWORK_TIMEOUT"

enum {
    DEFAULT_TIMEOUT_SECONDS = 60,
    MAX_TIMEOUT_SECONDS = 3600,
    TIMEOUTS_OF_PATIENCE = 5,
    ATTEMPTS_WHILE_NOT_WORKING = 5,
    FIRST_PAUSE_MILLISECONDS = 100,
    LONGEST_PAUSE_MILLISECONDS = 20 * MILLISECONDS_PER_SECOND,
    GRACE_MILLISECONDS = 2 * MILLISECONDS_PER_SECOND,
    QUIET_ATTEMPTS = 5,
};

const char *network_variable(const char *name)
{
    const char *value = getenv(name);

    return value && value[0] ? value : NULL;
}

bool network_init(struct network *network, const struct backend_options *options, struct error *err)
{
    const char *text = network_variable(TIMEOUT_VARIABLE);
    uint64_t seconds = DEFAULT_TIMEOUT_SECONDS;

    if (text && !duration_parse(text, &seconds, err)) {
        error_prefix(err, TIMEOUT_VARIABLE);
        return false;
    }
    if (seconds == 0 || seconds > MAX_TIMEOUT_SECONDS)
        return fail(err, ERROR_USAGE, TIMEOUT_VARIABLE " must be from 1s to 1h");
    *network = (struct network){
        .observer = options->observer,
        .timeout = seconds * MILLISECONDS_PER_SECOND,
        .upload.rate = options->upload_limit,
        .download.rate = options->download_limit,
    };
    return true;
}

static uint64_t find_deadline(const struct network *network, enum patience patience, uint64_t began,
                              bool was_working)
{
    const uint64_t deadline =
        clock_milliseconds() + network->timeout * (was_working ? TIMEOUTS_OF_PATIENCE : 1);

    return patience == PATIENCE_FULL ? deadline : MIN(deadline, began + REMOVAL_MILLISECONDS);
}

static bool give_up(const struct error *cause, unsigned attempts, uint64_t least_pause,
                    struct error *err)
{
    if (least_pause)
        return fail(err, cause->code, "%s (gave up, as it asks for a pause of %s)", cause->message,
                    duration_text((double)least_pause / MILLISECONDS_PER_SECOND).text);
    return fail(err, cause->code, "%s (gave up after %u attempt%s)", cause->message, attempts,
                plural(attempts));
}

bool network_retry(struct network *network, enum patience patience, network_attempt *attempt,
                   void *context, struct error *err)
{
    const uint64_t began = clock_milliseconds();
    const bool was_working = atomic_load(&network->is_working);
    uint64_t deadline = 0;
    uint64_t pause = 0; /* the first failure is often only a connection that had gone stale */

    for (unsigned attempts = 1;; attempts++) {
        struct error cause = {0};
        uint64_t least_pause = 0;
        const enum outcome outcome = attempt(context, &least_pause, &cause);
        if (outcome == OUTCOME_DONE || cause.code == ERROR_ABSENT)
            atomic_store(&network->is_working, true);
        if (outcome != OUTCOME_TRANSIENT)
            return outcome == OUTCOME_DONE || fail_with(err, &cause);
        if (attempts == 1)
            deadline = find_deadline(network, patience, began, was_working || least_pause);
        const bool goes_on =
            (was_working || least_pause || attempts < ATTEMPTS_WHILE_NOT_WORKING) &&
            clock_milliseconds() + least_pause < deadline;
        if (goes_on)
            observer_notice(network->observer,
                            attempts == QUIET_ATTEMPTS ? NOTICE_INFO : NOTICE_DETAIL,
                            "%s; trying again", cause.message);
        if (goes_on && (pause || least_pause) &&
            !clock_sleep(least_pause + clock_jitter(pause), network->observer, err))
            return false;
        /* Only after the pause, in which the process may have been stopped for any time. */
        if (!goes_on || clock_milliseconds() >= deadline) {
            atomic_store(&network->is_working, false);
            return give_up(&cause, attempts, least_pause, err);
        }
        pause = pause ? MIN(2 * pause, MIN(network->timeout, LONGEST_PAUSE_MILLISECONDS))
                      : FIRST_PAUSE_MILLISECONDS;
    }
}

bool network_may_go_on(const struct network *network, uint64_t began, uint64_t last_progress,
                       struct error *err)
{
    const uint64_t now = clock_milliseconds();

    if (now >= began + GRACE_MILLISECONDS && !observer_continue(network->observer, err))
        return false;
    return now < last_progress + network->timeout ||
           fail(err, ERROR_IO, "the server has been silent for %u s",
                (unsigned)(network->timeout / MILLISECONDS_PER_SECOND));
}
