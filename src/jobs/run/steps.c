#include "src/jobs/run/steps.h"

#include <errno.h>

#include "store/location.h"

/* Prune can as well be done by the next run, so it does not hold this one up. */
enum {
    PRUNE_WAIT_SECONDS = 60
};

void steps_close(struct run *run, enum run_repository which)
{
    if (run->stores[which])
        run->options->close(run->options->context, which);
    run->stores[which] = NULL;
    run->is_attached[which] = false;
}

static bool open_afresh(struct run *run, enum run_repository which, uint64_t wait_seconds,
                        struct error *err)
{
    steps_close(run, which);
    return run->options->open(run->options->context, which, wait_seconds, &run->stores[which], err);
}

bool steps_attach(struct run *run, enum run_repository which, enum store_access access,
                  struct error *err)
{
    const uint64_t wait_seconds = access == STORE_PRUNE ? PRUNE_WAIT_SECONDS : 0;
    const bool is_fresh = run->stores[which] && !run->is_attached[which] && wait_seconds == 0;

    if (!is_fresh && !open_afresh(run, which, wait_seconds, err))
        return false;
    run->is_attached[which] = true;
    return store_attach(run->stores[which], access, err);
}

bool steps_reach(struct run *run, enum run_repository which, bool *is_away, struct error *err)
{
    const char *location = (which == RUN_COPY ? &run->job->copy : &run->job->repository)->location;
    const bool is_remote = location && location_is_remote(location);
    struct error cause = {0};
    const bool ok = open_afresh(run, which, 0, &cause);

    /* An automounter says ENODEV of a disk that is not plugged in. */
    *is_away = cause.code == ERROR_NO_REPOSITORY ||
               (cause.code == ERROR_IO &&
                (is_remote || cause.system_code == ENODEV || cause.system_code == EHOSTDOWN));
    return ok || fail_with(err, &cause);
}

void steps_warn(struct run *run, const struct error *cause)
{
    observer_notice(run->options->observer, NOTICE_WARNING, "%s", cause->message);
    error_copy(&run->result->attention, cause);
}

void steps_add_failure(const struct run *run, const struct error *cause, struct error *failure)
{
    if (cause->code != ERROR_NONE && failure->code != ERROR_NONE)
        observer_notice(run->options->observer, NOTICE_WARNING, "%s", cause->message);
    error_copy(failure, cause);
}
