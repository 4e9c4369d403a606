#include "store/lock/lock.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "base/array.h"
#include "base/clock.h"
#include "base/file.h"
#include "base/units.h"
#include "store/lock/kernel_lock.h"
#include "store/lock/lease.h"

enum {
    KERNEL_PAUSE_MILLISECONDS = 20,
    FIRST_LEASE_PAUSE_MILLISECONDS = 200,
    LONGEST_LEASE_PAUSE_MILLISECONDS = 10 * MILLISECONDS_PER_SECOND,
    MAX_NOTE = 128,
};

struct store_lock {
    struct lock_options options;
    bool is_held;
    int kernel;          /* -1 where the kernel has no lock to offer */
    char *marker;        /* its path in a local repository */
    struct lease *lease; /* NULL where the kernel's lock is enough */
    struct buffer note;
};

struct waiting {
    uint64_t seconds_allowed;
    uint64_t began;
    bool was_announced;
    char holder[MAX_NOTE + 128];
};

static bool wait_longer(const struct store_lock *lock, struct waiting *waiting, uint64_t pause,
                        struct error *err)
{
    const struct observer *observer = lock->options.observer;
    const uint64_t allowed = MIN(waiting->seconds_allowed, UINT64_MAX / MILLISECONDS_PER_SECOND) *
                             MILLISECONDS_PER_SECOND;
    const uint64_t now = clock_milliseconds();

    if (allowed > 0 && !waiting->was_announced)
        observer_notice(observer, NOTICE_INFO, "waiting for the repository, which is locked by %s",
                        waiting->holder);
    waiting->was_announced = true;
    if (now - waiting->began >= allowed)
        return fail(err, ERROR_LOCKED,
                    "%s is locked by %s; try again later, or allow a longer --wait",
                    lock->options.backend->location, waiting->holder);
    return clock_sleep(MIN(pause, allowed - (now - waiting->began)), observer, err);
}

static bool take_kernel_lock(struct store_lock *lock, struct waiting *waiting, struct error *err)
{
    const enum claim claim = lock->options.claim;
    const bool is_exclusive = claim_traits(claim)->is_exclusive;
    enum claim rival = CLAIM_SHARED;
    bool is_held;

    while (!claims_conflict(claim, rival))
        rival++;
    (void)snprintf(waiting->holder, sizeof waiting->holder, "%s on this host",
                   claim_traits(rival)->holder);
    do {
        if (!kernel_lock_try(lock->kernel, is_exclusive, &is_held, err))
            return false;
    } while (!is_held && wait_longer(lock, waiting, KERNEL_PAUSE_MILLISECONDS, err));
    return is_held;
}

/* Sealed under the repository's ID, since one note serves leases of several names. */
static bool write_note(struct store_lock *lock, struct error *err)
{
    struct utsname system;
    char text[MAX_NOTE];
    const int length = snprintf(text, sizeof text, "process %ld on %s", (long)getpid(),
                                uname(&system) == 0 ? system.nodename : "an unknown host");

    return envelope_seal(lock->options.sealer, OBJECT_LEASE, &lock->options.sealer->repository,
                         (struct span){(const uint8_t *)text, (size_t)length}, &lock->note, err);
}

static void describe_rival(const struct store_lock *lock, const struct lease_rival *rival,
                           struct waiting *waiting)
{
    const struct sealer *sealer = lock->options.sealer;
    struct buffer sealed = {0};
    struct buffer note = {0};
    struct error ignored = {0};
    const bool is_known = backend_get(lock->options.backend, rival->path, 0,
                                      MAX_NOTE + ENVELOPE_MAX_OVERHEAD, &sealed, &ignored) &&
                          envelope_open(sealer, OBJECT_LEASE, &sealer->repository,
                                        buffer_span(&sealed), &note, &ignored) &&
                          buffer_text(&note);

    (void)snprintf(waiting->holder, sizeof waiting->holder,
                   "%s, %.*s (if that has died, its lease expires within %s)",
                   claim_traits(rival->claim)->holder, MAX_NOTE,
                   is_known ? buffer_text(&note) : "on another host",
                   duration_text((double)rival->seconds_left).text);
    buffer_free(&sealed);
    buffer_free(&note);
}

static bool open_lease(struct store_lock *lock, struct error *err)
{
    if (lock->note.length == 0 && !write_note(lock, err))
        return false;
    const struct lease_options options = {
        .backend = lock->options.backend,
        .observer = lock->options.observer,
        .state_directory = lock->options.state_directory,
        .claim = lock->options.claim,
        .frees_space = lock->options.frees_space,
        .note = buffer_span(&lock->note),
    };
    return lease_new(&options, &lock->lease, err);
}

/* Not with the kernel's lock held exclusively, which would keep this host's commands out. */
static bool wait_for_other_host(struct store_lock *lock, struct waiting *waiting, uint64_t pause,
                                struct error *err)
{
    bool is_held;

    if (lock->kernel < 0 || lock->options.claim != CLAIM_EXCLUSIVE)
        return wait_longer(lock, waiting, pause, err);
    if (!kernel_lock_try(lock->kernel, false, &is_held, err) ||
        !wait_longer(lock, waiting, pause, err))
        return false;

    struct waiting for_this_host = *waiting;
    return take_kernel_lock(lock, &for_this_host, err);
}

static bool take_lease(struct store_lock *lock, struct waiting *waiting, struct error *err)
{
    uint64_t pause = FIRST_LEASE_PAUSE_MILLISECONDS;
    struct lease_rival rival;
    bool is_held;

    if (!lock->lease && !open_lease(lock, err))
        return false;
    while (lease_try(lock->lease, &is_held, &rival, err)) {
        if (is_held)
            return true;
        if (pause == FIRST_LEASE_PAUSE_MILLISECONDS)
            describe_rival(lock, &rival, waiting);
        if (!wait_for_other_host(lock, waiting, clock_jitter(pause), err))
            return false;
        pause = MIN(pause + pause / 2, LONGEST_LEASE_PAUSE_MILLISECONDS);
    }
    return false;
}

static bool needs_lease(const struct store_lock *lock, bool *is_needed, struct error *err)
{
    *is_needed = lock->kernel < 0 || access(lock->marker, F_OK) == 0;
    return *is_needed || errno == ENOENT ||
           fail_errno(err, ERROR_IO, "cannot look for %s", lock->marker);
}

void store_lock_let_go(struct store_lock *lock)
{
    lease_free(lock->lease);
    lock->lease = NULL;
    file_release(&lock->kernel);
    lock->is_held = false;
}

bool store_lock_change(struct store_lock *lock, enum claim claim, bool waits, struct error *err)
{
    const char *directory = lock->options.backend->directory;
    struct waiting waiting = {.seconds_allowed = waits ? lock->options.wait_seconds : 0,
                              .began = clock_milliseconds()};
    bool is_needed;

    store_lock_let_go(lock);
    lock->options.claim = claim;
    lock->is_held = (!directory ||
                     kernel_lock_open(directory, claim_traits(claim)->room, &lock->kernel, err)) &&
                    (lock->kernel < 0 || take_kernel_lock(lock, &waiting, err)) &&
                    needs_lease(lock, &is_needed, err) &&
                    (!is_needed || take_lease(lock, &waiting, err));
    if (!lock->is_held)
        store_lock_let_go(lock);
    return lock->is_held;
}

bool store_lock_is_exclusive(const struct store_lock *lock)
{
    return lock->is_held && claim_traits(lock->options.claim)->is_exclusive;
}

bool store_lock_take(const struct lock_options *options, struct store_lock **out, struct error *err)
{
    const char *directory = options->backend->directory;
    struct store_lock *lock = malloc(sizeof *lock);

    if (!lock)
        return fail_memory(err);
    *lock = (struct store_lock){.options = *options, .kernel = -1};
    if (directory)
        lock->marker = path_join(directory, FOLDER_LOCKS "/" LEASE_MARKER);
    if (!(!directory || lock->marker || fail_memory(err)) ||
        !store_lock_change(lock, options->claim, true, err)) {
        store_lock_release(lock);
        return false;
    }
    *out = lock;
    return true;
}

/* Without a lease, the first coming of another host is a break. */
static bool check(struct store_lock *lock, bool *is_unbroken, struct error *err)
{
    bool is_needed;

    *is_unbroken = false;
    if (!lock->is_held)
        return true;
    if (lock->lease)
        return lease_check(lock->lease, is_unbroken, err);
    const bool ok = needs_lease(lock, &is_needed, err);
    *is_unbroken = !is_needed;
    return ok;
}

static bool lost(const struct store_lock *lock, struct error *err)
{
    return fail(err, ERROR_FAILED, "the lock on %s was lost, %s; run the command again",
                lock->options.backend->location,
                lock->lease ? "as this process was stopped or cut off for too long"
                            : "as another host has begun to use the repository");
}

bool store_lock_confirm(struct store_lock *lock, struct error *err)
{
    bool is_unbroken;

    return check(lock, &is_unbroken, err) && (is_unbroken || lost(lock, err));
}

bool store_lock_resume(struct store_lock *lock, bool *was_broken, struct error *err)
{
    struct waiting waiting = {.seconds_allowed = lock->options.wait_seconds,
                              .began = clock_milliseconds()};
    bool is_unbroken;

    if (!check(lock, &is_unbroken, err))
        return false;
    *was_broken = !is_unbroken;
    if (is_unbroken || store_lock_is_exclusive(lock))
        return is_unbroken || lost(lock, err);
    observer_notice(lock->options.observer, NOTICE_DETAIL, "taking the lock again");
    return take_lease(lock, &waiting, err);
}

void store_lock_release(struct store_lock *lock)
{
    if (!lock)
        return;
    store_lock_let_go(lock);
    buffer_free(&lock->note);
    free(lock->marker);
    free(lock);
}
