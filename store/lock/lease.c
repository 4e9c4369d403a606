#include "store/lock/lease.h"

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>

#include "base/array.h"
#include "base/clock.h"
#include "base/file.h"
#include "base/time_text.h"
#include "store/lock/lease_witness.h"

enum {
    RENEW_MILLISECONDS = 60 * MILLISECONDS_PER_SECOND,
    /* Removals in quick succession share one renewal. */
    EXCLUSIVE_FRESH_MILLISECONDS = 2 * MILLISECONDS_PER_SECOND,
    /* The holder gives a lease up long before others do, which leaves time for a last request. */
    BREAK_SECONDS = 5 * 60,
    EXPIRY_SECONDS = 10 * 60,
};

enum lease_state {
    LEASE_ABSENT,
    LEASE_TRYING, /* written, or perhaps so, but not held */
    LEASE_HELD,
    LEASE_BROKEN,
    LEASE_WAIVED, /* it could not be written, and its taker may go without */
};

/* A lease as a listing shows it. */
struct listed_lease {
    struct object_name name;
    enum claim claim;
    int64_t stamp;
};

struct lease {
    struct lease_options options;
    pthread_t renewer;
    int stop_event;        /* -1 until the renewer runs */
    pthread_mutex_t mutex; /* guards the rest, also during requests */
    enum lease_state state;
    struct object_name name;
    char path[64];
    int witness;
    uint64_t written_at; /* by clock_milliseconds, when the last good write began */
    int64_t stamp;       /* its time by the storage's clock */
    int64_t newest_seen; /* the latest stamp of any lease, as listed before that write */
    bool has_rival;
    struct listed_lease rival; /* that the last try met */
};

static bool is_exclusive(const struct lease *lease)
{
    return claim_traits(lease->options.claim)->is_exclusive;
}

/* A temporary name counts too: on some servers it is all there is while a lease is replaced. */
static bool parse_listed(const struct backend_object *object, struct listed_lease *out)
{
    struct object_name_text digits = {0};
    const char *suffix = strchr(object->name, '.');

    if (!suffix || (size_t)(suffix - object->name) != sizeof digits.text - 1)
        return false;
    memcpy(digits.text, object->name, sizeof digits.text - 1);
    out->stamp = object->modified;
    for (out->claim = CLAIM_SHARED; out->claim < CLAIM_COUNT; out->claim++) {
        const char *known = claim_traits(out->claim)->suffix;
        if (strncmp(suffix, known, strlen(known)) == 0)
            return object_name_parse(digits.text, &out->name);
    }
    return false;
}

static const struct backend_object *find_object(const struct backend_listing *listing,
                                                const char *name)
{
    for (size_t i = 0; i < listing->count; i++)
        if (strcmp(listing->objects[i].name, name) == 0)
            return &listing->objects[i];
    return NULL;
}

static const struct backend_object *find_own(const struct lease *lease,
                                             const struct backend_listing *listing)
{
    return find_object(listing, lease->path + strlen(FOLDER_LOCKS "/"));
}

/* On a full disk there is still room for an empty file. */
static bool write_own(struct lease *lease, struct error *err)
{
    struct backend *backend = lease->options.backend;
    struct error cause = {0};

    if (backend_put(backend, lease->path, lease->options.note, &cause))
        return true;
    if (error_is_lack_of_space(&cause))
        return backend_put(backend, lease->path, (struct span){0}, err);
    return fail_with(err, &cause);
}

/* Each try has a new name, so that a late removal of an old lease cannot hit this one. */
static bool enter(struct lease *lease, struct error *err)
{
    if (!object_name_random(&lease->name, err))
        return false;
    (void)snprintf(lease->path, sizeof lease->path, FOLDER_LOCKS "/%s%s",
                   object_name_text(&lease->name).text, claim_traits(lease->options.claim)->suffix);
    lease->witness = lease_witness_open(lease->options.state_directory, &lease->name);
    lease->state = LEASE_TRYING;
    return true;
}

static void withdraw(struct lease *lease)
{
    struct error cause = {0};

    if (lease->state == LEASE_ABSENT)
        return;
    if (lease->state == LEASE_WAIVED || backend_remove(lease->options.backend, lease->path, &cause))
        lease_witness_remove(lease->options.state_directory, &lease->name);
    else
        observer_notice(lease->options.observer, NOTICE_DETAIL, "the lease is left to expire: %s",
                        cause.message);
    file_release(&lease->witness);
    lease->state = LEASE_ABSENT;
}

/*
 * A shared holder learns from its lease's absence that a prune has passed over it, so for an
 * exclusive lease this must succeed. For the others it is only tidy, and may be forbidden.
 */
static bool clear_away(struct lease *lease, const struct backend_object *object,
                       const struct listed_lease *dead, struct error *err)
{
    struct error cause = {0};
    char *path = path_join(FOLDER_LOCKS, object->name);

    if (!path)
        return fail_memory(err);
    const bool is_gone = backend_remove(lease->options.backend, path, &cause);
    free(path);
    if (is_gone)
        lease_witness_remove(lease->options.state_directory, &dead->name);
    return is_gone || !is_exclusive(lease) || !claims_conflict(lease->options.claim, dead->claim) ||
           fail_with(err, &cause);
}

static int64_t seconds_between(int64_t earlier, int64_t later)
{
    int64_t difference;

    if (__builtin_sub_overflow(later, earlier, &difference))
        return later > earlier ? INT64_MAX : INT64_MIN;
    return difference;
}

static bool judge(struct lease *lease, const struct backend_listing *listing, bool *saw_future,
                  struct error *err)
{
    const int64_t seen_before = lease->newest_seen;

    for (size_t i = 0; i < listing->count; i++) {
        struct listed_lease other;
        if (!parse_listed(&listing->objects[i], &other) ||
            object_name_compare(&other.name, &lease->name) == 0)
            continue;
        const int64_t age = seconds_between(other.stamp, lease->stamp);
        /* Far ahead of a write that came after it, it is from before the clock was set back. */
        const bool is_future = age <= -EXPIRY_SECONDS;
        const bool is_dead = age >= EXPIRY_SECONDS || (is_future && other.stamp <= seen_before) ||
                             lease_witness_saw_death(lease->options.state_directory, &other.name);
        lease->newest_seen = MAX(lease->newest_seen, other.stamp);
        *saw_future = *saw_future || (is_future && !is_dead);
        if (!is_dead && claims_conflict(lease->options.claim, other.claim)) {
            lease->has_rival = true;
            lease->rival = other;
        }
        if (is_dead && (lease->state != LEASE_WAIVED || is_exclusive(lease)) &&
            !clear_away(lease, &listing->objects[i], &other, err))
            return false;
    }
    return true;
}

static bool write_or_waive(struct lease *lease, struct error *err)
{
    struct error cause = {0};

    lease->written_at = clock_milliseconds();
    if (write_own(lease, &cause))
        return true;
    const bool is_full = lease->options.backend->is_object_store && error_is_lack_of_space(&cause);
    if (!(lease->options.claim == CLAIM_READ && cause.code == ERROR_IO) &&
        !(lease->options.frees_space && is_full)) {
        error_prefix(&cause, "cannot lock the repository");
        return fail_with(err, &cause);
    }
    observer_notice(lease->options.observer, NOTICE_DETAIL, "going on without a lease: %s",
                    cause.message);
    lease->state = LEASE_WAIVED;
    return true;
}

/* Learns the storage's time from the lease just written, and leaves the marker. */
static bool take_bearings(struct lease *lease, const struct backend_listing *listing,
                          struct error *err)
{
    struct backend *backend = lease->options.backend;
    const struct backend_object *own = find_own(lease, listing);

    if (lease->state == LEASE_WAIVED) {
        lease->stamp = listing->time ? listing->time : timestamp_now().seconds;
        return true;
    }
    if (!own)
        return fail(err, ERROR_IO,
                    "cannot lock %s: it does not list an object that was just written to it",
                    backend->location);
    lease->stamp = own->modified;
    return backend->is_object_store || find_object(listing, LEASE_MARKER) ||
           backend_put(backend, FOLDER_LOCKS "/" LEASE_MARKER, (struct span){0}, err);
}

static uint64_t milliseconds_since_written(const struct lease *lease)
{
    return clock_milliseconds() - lease->written_at;
}

static bool is_overdue(const struct lease *lease)
{
    return milliseconds_since_written(lease) >= (uint64_t)BREAK_SECONDS * MILLISECONDS_PER_SECOND;
}

/* Looks at the lease in the storage, after writing it anew if asked to. Either may find a break. */
static bool inspect(struct lease *lease, bool renews, struct error *err)
{
    struct backend_listing listing = {0};
    const uint64_t began = clock_milliseconds();
    const bool ok =
        is_overdue(lease) || ((!renews || write_own(lease, err)) &&
                              backend_list(lease->options.backend, FOLDER_LOCKS, &listing, err));
    const struct backend_object *own = find_own(lease, &listing);
    const int64_t gap = own ? seconds_between(lease->stamp, own->modified) : INT64_MAX;

    if (ok && (is_overdue(lease) || gap >= BREAK_SECONDS || gap <= -BREAK_SECONDS)) {
        lease->state = LEASE_BROKEN;
    } else if (ok && renews) {
        lease->stamp += gap;
        lease->written_at = began;
    }
    backend_listing_free(&listing);
    return ok;
}

static void *keep_renewing(void *context)
{
    struct lease *lease = context;
    struct pollfd stop = {.fd = lease->stop_event, .events = POLLIN};

    while (poll(&stop, 1, RENEW_MILLISECONDS) <= 0) {
        struct error cause = {0};
        pthread_mutex_lock(&lease->mutex);
        if (lease->state == LEASE_HELD && !inspect(lease, true, &cause))
            observer_notice(lease->options.observer, NOTICE_DETAIL, "cannot renew the lease: %s",
                            cause.message);
        pthread_mutex_unlock(&lease->mutex);
    }
    return NULL;
}

static bool start_renewer(struct lease *lease, struct error *err)
{
    lease->stop_event = eventfd(0, EFD_CLOEXEC);
    if (lease->stop_event >= 0 &&
        (errno = pthread_create(&lease->renewer, NULL, keep_renewing, lease)) == 0)
        return true;
    file_release(&lease->stop_event);
    return fail_errno(err, ERROR_FAILED, "cannot start the thread that renews the lease");
}

bool lease_new(const struct lease_options *options, struct lease **out, struct error *err)
{
    struct lease *lease = malloc(sizeof *lease);

    if (!lease)
        return fail_memory(err);
    *lease = (struct lease){.options = *options, .mutex = PTHREAD_MUTEX_INITIALIZER, .witness = -1};
    if (!start_renewer(lease, err)) {
        free(lease);
        return false;
    }
    *out = lease;
    return true;
}

void lease_free(struct lease *lease)
{
    if (!lease)
        return;
    (void)eventfd_write(lease->stop_event, 1);
    pthread_join(lease->renewer, NULL);
    file_release(&lease->stop_event);
    withdraw(lease);
    free(lease);
}

/* Sets `saw_future` if a second look may settle more. */
static bool write_and_look(struct lease *lease, bool *saw_future, struct error *err)
{
    struct backend_listing listing = {0};

    lease->has_rival = false;
    if (lease->state != LEASE_TRYING || is_overdue(lease))
        withdraw(lease);
    const bool ok = (lease->state == LEASE_TRYING || enter(lease, err)) &&
                    write_or_waive(lease, err) &&
                    backend_list(lease->options.backend, FOLDER_LOCKS, &listing, err) &&
                    take_bearings(lease, &listing, err) && judge(lease, &listing, saw_future, err);
    backend_listing_free(&listing);
    return ok;
}

/* Each try keeps others out for a moment, so while the last rival is there, few are made. */
static bool is_plainly_barred(const struct lease *lease)
{
    struct backend_listing listing = {0};
    struct error ignored = {0};
    bool is_there = false;

    if (lease->has_rival && milliseconds_since_written(lease) < RENEW_MILLISECONDS &&
        !lease_witness_saw_death(lease->options.state_directory, &lease->rival.name))
        (void)backend_list(lease->options.backend, FOLDER_LOCKS, &listing, &ignored);
    for (size_t i = 0; !is_there && i < listing.count; i++) {
        struct listed_lease other;
        is_there = parse_listed(&listing.objects[i], &other) &&
                   object_name_compare(&other.name, &lease->rival.name) == 0 &&
                   other.stamp >= lease->rival.stamp;
    }
    backend_listing_free(&listing);
    return is_there;
}

static void describe_rival(const struct lease *lease, struct lease_rival *out)
{
    out->claim = lease->rival.claim;
    out->seconds_left = EXPIRY_SECONDS - MAX(seconds_between(lease->rival.stamp, lease->stamp), 0);
    (void)snprintf(out->path, sizeof out->path, FOLDER_LOCKS "/%s%s",
                   object_name_text(&lease->rival.name).text, claim_traits(out->claim)->suffix);
}

bool lease_try(struct lease *lease, bool *is_held, struct lease_rival *rival, struct error *err)
{
    bool saw_future = false;

    pthread_mutex_lock(&lease->mutex);
    const bool ok =
        is_plainly_barred(lease) || (write_and_look(lease, &saw_future, err) &&
                                     (!saw_future || write_and_look(lease, &saw_future, err)));
    *is_held = ok && !lease->has_rival;
    if (lease->has_rival) {
        describe_rival(lease, rival);
        withdraw(lease);
    } else if (ok && lease->state == LEASE_TRYING) {
        lease->state = LEASE_HELD;
    }
    pthread_mutex_unlock(&lease->mutex);
    return ok;
}

/* Once something is removed from a full bucket, others can write a lease there, and so can we. */
static bool try_again(struct lease *lease, struct error *err)
{
    bool saw_future = false;
    const bool ok = write_and_look(lease, &saw_future, err);

    if (!ok || lease->has_rival)
        lease->state = LEASE_BROKEN;
    else if (lease->state == LEASE_TRYING)
        lease->state = LEASE_HELD;
    return ok;
}

bool lease_check(struct lease *lease, bool *is_unbroken, struct error *err)
{
    bool ok = true;

    pthread_mutex_lock(&lease->mutex);
    const uint64_t age = milliseconds_since_written(lease);
    /* Whoever passes over an exclusive lease may be unable to remove it, so looking is no proof. */
    if (lease->state == LEASE_HELD && !is_exclusive(lease))
        ok = inspect(lease, age > RENEW_MILLISECONDS, err);
    else if (lease->state == LEASE_HELD && age > EXCLUSIVE_FRESH_MILLISECONDS)
        ok = inspect(lease, true, err);
    else if (lease->state == LEASE_WAIVED && is_exclusive(lease))
        ok = try_again(lease, err);
    *is_unbroken =
        ok && (lease->state == LEASE_HELD || (lease->state == LEASE_WAIVED && is_exclusive(lease)));
    pthread_mutex_unlock(&lease->mutex);
    return ok;
}
