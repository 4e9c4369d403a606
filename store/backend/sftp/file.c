#include "store/backend/sftp/file.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/array.h"
#include "base/clock.h"
#include "base/file.h"

enum {
    WINDOW = 64, /* 2 MiB, which is also what OpenSSH lets be in flight */
    FIRST_LISTING_WINDOW = 4,
    FOR_LISTING = 0, /* in place of the flags with which a file is opened */
};

/* Calls that are answered in the order in which they were sent. Starts zeroed. */
struct pipeline {
    struct sftp_call calls[WINDOW];
    size_t sent;
    size_t answered;
};

static size_t in_flight(const struct pipeline *pipeline)
{
    return pipeline->sent - pipeline->answered;
}

static struct sftp_call *next_call(struct pipeline *pipeline)
{
    return &pipeline->calls[pipeline->sent++ % WINDOW];
}

static struct sftp_call *oldest_call(struct pipeline *pipeline)
{
    return &pipeline->calls[pipeline->answered++ % WINDOW];
}

static void pipeline_end(const struct sftp_link *link, struct pipeline *pipeline)
{
    for (size_t i = 0; i < MIN(pipeline->sent, WINDOW); i++)
        sftp_call_end(link->session, &pipeline->calls[i]);
    pipeline->sent = pipeline->answered = 0;
}

static bool wait_for(const struct sftp_link *link, struct sftp_call *call, enum sftp_type expected,
                     struct error *err)
{
    return sftp_call_wait(link->session, call, expected, link->began, err);
}

/* A transfer whose answers come in time never waits, and would not notice an interruption. */
static bool is_wanted(const struct sftp_link *link, struct error *err)
{
    return network_may_go_on(link->network, link->began, clock_milliseconds(), err);
}

static bool well_formed(const struct sftp_call *call, struct error *err)
{
    return !call->body.failed || fail(err, ERROR_IO, "the server's answer is malformed");
}

/* Sends a request whose reply is a status, waits for it, and ends the call. */
static bool perform(const struct sftp_link *link, struct sftp_call *call, struct error *err)
{
    sftp_call_send(link->session, call);
    const bool ok = wait_for(link, call, SFTP_STATUS, err);
    sftp_call_end(link->session, call);
    return ok;
}

/* Once a file is open, "no such file" says nothing about its absence. */
static bool in_doubt(bool ok, struct error *err)
{
    if (!ok && err->code == ERROR_ABSENT)
        err->code = ERROR_IO;
    return ok;
}

static struct buffer *begin_on_handle(struct sftp_call *call, enum sftp_type type,
                                      const struct sftp_handle *handle)
{
    struct buffer *request = sftp_call_begin(call, type);

    if (type == SFTP_EXTENDED)
        sftp_put_text(request, SFTP_FSYNC);
    sftp_put_string(request, (struct span){handle->bytes, handle->length});
    return request;
}

/* For a handle whose closing tells nothing, so without waiting. */
static void let_go(struct sftp_session *session, struct sftp_handle *handle)
{
    struct sftp_call call = {0};

    if (!handle->is_open)
        return;
    (void)begin_on_handle(&call, SFTP_CLOSE, handle);
    sftp_call_send(session, &call);
    sftp_call_end(session, &call);
    handle->is_open = false;
}

static void close_shelved(const struct sftp_link *link)
{
    sftp_shelf_clear(sftp_session_shelf(link->session), let_go, link->session);
}

static bool open_once(const struct sftp_link *link, const char *path, uint32_t flags,
                      struct sftp_handle *handle, struct error *err)
{
    struct sftp_call call = {0};
    struct buffer *request =
        sftp_call_begin(&call, flags == FOR_LISTING ? SFTP_OPENDIR : SFTP_OPEN);

    sftp_put_text(request, path);
    if (flags != FOR_LISTING) {
        sftp_put_u32(request, flags);
        sftp_put_attributes(request, flags & SFTP_CREATE ? 0600 : 0);
    }
    sftp_call_send(link->session, &call);
    bool ok = wait_for(link, &call, SFTP_HANDLE, err);
    const struct span bytes = sftp_take_string(&call.body);
    if (bytes.length == 0 || bytes.length > sizeof handle->bytes)
        cursor_fail(&call.body);
    ok = ok && well_formed(&call, err);
    if (ok) {
        memcpy(handle->bytes, bytes.data, bytes.length);
        handle->length = bytes.length;
    }
    handle->is_open = ok;
    sftp_call_end(link->session, &call);
    return ok;
}

/* A server that refuses may be out of handles, and then none is kept open any more. */
static bool open_file(const struct sftp_link *link, const char *path, uint32_t flags,
                      struct sftp_handle *handle, struct error *err)
{
    struct sftp_shelf *shelf = sftp_session_shelf(link->session);
    const bool was_retired = sftp_shelf_is_retired(shelf);
    struct error cause = {0};

    if (open_once(link, path, flags, handle, &cause))
        return true;
    if (was_retired || cause.code != ERROR_IO || sftp_session_is_broken(link->session))
        return fail_with(err, &cause);
    sftp_shelf_retire(shelf);
    close_shelved(link);
    return open_once(link, path, flags, handle, err);
}

static void send_stat(const struct sftp_link *link, struct sftp_call *call, const char *path)
{
    sftp_put_text(sftp_call_begin(call, SFTP_STAT), path);
    sftp_call_send(link->session, call);
}

static bool take_stat(const struct sftp_link *link, struct sftp_call *call,
                      struct sftp_attributes *attributes, struct error *err)
{
    if (!wait_for(link, call, SFTP_ATTRS, err))
        return false;
    *attributes = sftp_take_attributes(&call->body);
    return well_formed(call, err);
}

static bool examine(const struct sftp_link *link, const char *path,
                    struct sftp_attributes *attributes, struct error *err)
{
    struct sftp_call call = {0};

    send_stat(link, &call, path);
    const bool ok = take_stat(link, &call, attributes, err);
    sftp_call_end(link->session, &call);
    return ok;
}

struct reading {
    struct sftp_open_file file;
    struct pipeline pipeline;
    uint32_t asked[WINDOW]; /* by each call */
    uint64_t next;          /* the offset to ask for */
    uint64_t end;
    size_t step;
    bool is_at_end;
};

/* Goes one request past the likely size, to which the server should answer "end of file". */
static void ask_for_more(const struct sftp_link *link, struct reading *reading)
{
    struct pipeline *pipeline = &reading->pipeline;

    while (in_flight(pipeline) < WINDOW && reading->next < reading->end &&
           (reading->next <= reading->file.likely_size || in_flight(pipeline) == 0)) {
        const bool is_within = reading->next < reading->file.likely_size;
        const uint64_t limit =
            is_within ? MIN(reading->end, reading->file.likely_size) : reading->end;
        const uint32_t length = (uint32_t)MIN(reading->step, limit - reading->next);
        reading->asked[pipeline->sent % WINDOW] = length;
        struct sftp_call *call = next_call(pipeline);
        struct buffer *request = begin_on_handle(call, SFTP_READ, &reading->file.handle);
        sftp_put_u64(request, reading->next);
        sftp_put_u32(request, length);
        throttle_pass(&link->network->download, is_within ? length : 0, link->network->observer);
        sftp_call_send(link->session, call);
        reading->next += length;
    }
}

static bool take_data(const struct sftp_link *link, struct reading *reading, uint64_t offset,
                      struct buffer *out, struct error *err)
{
    const uint32_t asked = reading->asked[reading->pipeline.answered % WINDOW];
    struct sftp_call *call = oldest_call(&reading->pipeline);
    struct error cause = {0};

    if (!wait_for(link, call, SFTP_DATA, &cause)) {
        reading->is_at_end = call->status == SFTP_EOF;
        /* This version of the protocol has no status of its own for a bad sector. */
        if (call->status == SFTP_FAILURE)
            cause.system_code = EIO;
        return reading->is_at_end || fail_with(err, &cause);
    }
    const struct span data = sftp_take_string(&call->body);
    if (data.length == 0 || data.length > asked)
        cursor_fail(&call->body);
    if (!well_formed(call, err))
        return false;
    buffer_put(out, data.data, data.length);
    /* A server may give less than was asked for, and then the later requests leave a gap. */
    if (data.length < asked) {
        reading->step = data.length;
        reading->next = offset + out->length;
        pipeline_end(link, &reading->pipeline);
    }
    return buffer_ok(out, err);
}

static bool open_for_reading(const struct sftp_link *link, const char *path,
                             struct sftp_open_file *file, struct error *err)
{
    struct sftp_attributes attributes = {0};
    struct sftp_call stat_call = {0};

    send_stat(link, &stat_call, path);
    const bool ok = open_file(link, path, SFTP_FOR_READING, &file->handle, err) &&
                    in_doubt(take_stat(link, &stat_call, &attributes, err), err);
    file->likely_size = attributes.has_size ? attributes.size : UINT64_MAX;
    sftp_call_end(link->session, &stat_call);
    return ok;
}

bool sftp_read(const struct sftp_link *link, const char *path, uint64_t offset, size_t length,
               struct buffer *out, struct error *err)
{
    struct sftp_shelf *shelf = sftp_session_shelf(link->session);
    struct reading reading = {.next = MIN(offset, INT64_MAX / 2)};
    /* What other hosts may replace is read from its start, and so always opened afresh. */
    const bool stays_open = offset > 0;

    offset = reading.next;
    reading.end = offset + MIN(length, INT64_MAX / 2);
    reading.step = throttle_step(&link->network->download, SFTP_DATA_SIZE);
    buffer_reset(out);
    if (stays_open)
        reading.file = sftp_shelf_take(shelf, path);
    bool ok = reading.file.handle.is_open || open_for_reading(link, path, &reading.file, err);
    while (ok && !reading.is_at_end && offset + out->length < reading.end) {
        ask_for_more(link, &reading);
        ok = is_wanted(link, err) && in_doubt(take_data(link, &reading, offset, out, err), err);
    }
    pipeline_end(link, &reading.pipeline);
    if (ok && stays_open)
        reading.file.handle = sftp_shelf_put(shelf, path, &reading.file);
    let_go(link->session, &reading.file.handle);
    return ok;
}

/* Waits until at most `count` writes are unanswered. */
static bool drain_to(const struct sftp_link *link, struct pipeline *pipeline, size_t count,
                     struct error *err)
{
    while (in_flight(pipeline) > count) {
        struct sftp_call *call = oldest_call(pipeline);
        if (wait_for(link, call, SFTP_STATUS, err))
            continue;
        /* This version of the protocol has no status of its own for a full disk. */
        if (call->status == SFTP_FAILURE) {
            error_prefix(err, "the server's disk or quota may be full");
            err->system_code = ENOSPC;
        }
        return false;
    }
    return true;
}

static bool send_content(const struct sftp_link *link, struct pipeline *pipeline,
                         const struct sftp_handle *handle, struct span content, struct error *err)
{
    struct throttle *throttle = &link->network->upload;

    for (size_t done = 0, length; done < content.length; done += length) {
        if (!drain_to(link, pipeline, WINDOW - 1, err) || !is_wanted(link, err))
            return false;
        length = throttle_step(throttle, MIN(SFTP_DATA_SIZE, content.length - done));
        struct sftp_call *call = next_call(pipeline);
        struct buffer *request = begin_on_handle(call, SFTP_WRITE, handle);
        sftp_put_u64(request, done);
        sftp_put_string(request, (struct span){content.data + done, length});
        throttle_pass(throttle, length, link->network->observer);
        sftp_call_send(link->session, call);
    }
    return true;
}

/* A server takes the requests on one file in order, so these need not wait for the writes. */
static bool sync_and_close(const struct sftp_link *link, struct pipeline *pipeline,
                           struct sftp_handle *handle, struct error *err)
{
    const enum sftp_type steps[] = {SFTP_EXTENDED, SFTP_CLOSE};

    if (!drain_to(link, pipeline, WINDOW - COUNT_OF(steps), err))
        return false;
    for (size_t i = !sftp_session_extensions(link->session).has_fsync; i < COUNT_OF(steps); i++) {
        struct sftp_call *call = next_call(pipeline);
        (void)begin_on_handle(call, steps[i], handle);
        sftp_call_send(link->session, call);
    }
    handle->is_open = false;
    return drain_to(link, pipeline, 0, err);
}

bool sftp_write(const struct sftp_link *link, const char *path, struct span content,
                struct error *err)
{
    struct pipeline pipeline = {0};
    struct sftp_handle handle;
    const bool ok =
        open_file(link, path, SFTP_FOR_WRITING | SFTP_CREATE | SFTP_EXCLUSIVE, &handle, err) &&
        in_doubt(send_content(link, &pipeline, &handle, content, err) &&
                     sync_and_close(link, &pipeline, &handle, err),
                 err);

    pipeline_end(link, &pipeline);
    let_go(link->session, &handle);
    return ok;
}

bool sftp_sync_directory(const struct sftp_link *link, const char *path, struct error *err)
{
    struct sftp_call call = {0};
    struct error cause = {0};
    struct sftp_handle handle;

    if (!sftp_session_extensions(link->session).has_fsync)
        return true;
    /* OpenSSH opens a directory like a file. Other servers refuse, and that is no failure. */
    if (open_file(link, path, SFTP_FOR_READING, &handle, &cause)) {
        (void)begin_on_handle(&call, SFTP_EXTENDED, &handle);
        (void)perform(link, &call, &cause);
    }
    let_go(link->session, &handle);
    return cause.code == ERROR_NONE ||
           (cause.code != ERROR_INTERRUPTED && !sftp_session_is_broken(link->session)) ||
           fail_with(err, &cause);
}

static bool add_entry(const struct sftp_link *link, const char *directory, const char *name,
                      struct sftp_attributes attributes, struct backend_listing *out,
                      struct error *err)
{
    if (S_ISLNK(attributes.mode) || !attributes.has_size || !attributes.has_time) {
        struct error cause = {0};
        char *path = path_join(directory, name);
        const bool is_known = path ? examine(link, path, &attributes, &cause) : fail_memory(&cause);
        free(path);
        if (!is_known)
            return cause.code == ERROR_ABSENT || fail_with(err, &cause);
    }
    if ((attributes.mode & S_IFMT) && !S_ISREG(attributes.mode))
        return true;
    if (!attributes.has_size || !attributes.has_time)
        return fail(err, ERROR_IO, "the server gives no size or no time for %s", name);
    return backend_listing_add(out, name, attributes.size, attributes.modified, err);
}

static bool add_entries(const struct sftp_link *link, const char *directory, struct sftp_call *call,
                        struct backend_listing *out, struct error *err)
{
    bool ok = true;

    for (uint32_t left = sftp_take_u32(&call->body); ok && left > 0; left--) {
        struct sftp_attributes attributes;
        const struct span bytes = sftp_take_name(&call->body, &attributes);
        if (bytes.length == 0)
            cursor_fail(&call->body);
        if (!well_formed(call, err))
            return false;
        char *name = strndup((const char *)bytes.data, bytes.length);
        ok = name ? strchr(name, '/') || strcmp(name, ".") == 0 || strcmp(name, "..") == 0 ||
                        add_entry(link, directory, name, attributes, out, err)
                  : fail_memory(err);
        free(name);
    }
    return ok && well_formed(call, err);
}

/* Every request is waited for, since a server may have served a later one first. */
static bool read_directory(const struct sftp_link *link, const char *directory,
                           const struct sftp_handle *handle, struct pipeline *pipeline,
                           struct backend_listing *out, struct error *err)
{
    size_t window = FIRST_LISTING_WINDOW;

    while (window > 0 || in_flight(pipeline) > 0) {
        struct error cause = {0};
        while (in_flight(pipeline) < window) {
            struct sftp_call *call = next_call(pipeline);
            (void)begin_on_handle(call, SFTP_READDIR, handle);
            sftp_call_send(link->session, call);
        }
        struct sftp_call *call = oldest_call(pipeline);
        if (wait_for(link, call, SFTP_NAME, &cause) &&
            add_entries(link, directory, call, out, &cause))
            window = window ? MIN(window + 1, WINDOW) : 0;
        else if (call->status == SFTP_EOF)
            window = 0;
        else
            return fail_with(err, &cause);
    }
    return true;
}

bool sftp_list(const struct sftp_link *link, const char *directory, struct backend_listing *out,
               struct error *err)
{
    struct pipeline pipeline = {0};
    struct sftp_handle handle;
    const bool ok = open_file(link, directory, FOR_LISTING, &handle, err) &&
                    in_doubt(read_directory(link, directory, &handle, &pipeline, out, err), err);
    pipeline_end(link, &pipeline);
    let_go(link->session, &handle);
    return ok;
}

/* Some servers refuse to remove an open file, and the others keep its space and its old bytes. */
static bool perform_on_closed_files(const struct sftp_link *link, struct sftp_call *call,
                                    struct error *err)
{
    close_shelved(link);
    const bool ok = perform(link, call, err);
    close_shelved(link);
    return ok;
}

static bool rename_once(const struct sftp_link *link, const char *from, const char *to,
                        struct error *err)
{
    const bool is_atomic = sftp_session_extensions(link->session).has_posix_rename;
    struct sftp_call call = {0};
    struct buffer *request = sftp_call_begin(&call, is_atomic ? SFTP_EXTENDED : SFTP_RENAME);

    if (is_atomic)
        sftp_put_text(request, SFTP_POSIX_RENAME);
    sftp_put_text(request, from);
    sftp_put_text(request, to);
    return perform_on_closed_files(link, &call, err);
}

bool sftp_rename(const struct sftp_link *link, const char *from, const char *to, struct error *err)
{
    struct sftp_attributes attributes;
    struct error cause = {0};

    if (rename_once(link, from, to, &cause))
        return true;
    /* If `from` is gone, a repeated attempt has found its own work at `to`. */
    if (sftp_session_extensions(link->session).has_posix_rename || cause.code != ERROR_IO ||
        !examine(link, from, &attributes, &cause) || !examine(link, to, &attributes, &cause))
        return fail_with(err, &cause);
    return sftp_remove(link, to, err) && rename_once(link, from, to, err);
}

bool sftp_remove(const struct sftp_link *link, const char *path, struct error *err)
{
    struct sftp_call call = {0};
    struct error cause = {0};

    sftp_put_text(sftp_call_begin(&call, SFTP_REMOVE), path);
    return perform_on_closed_files(link, &call, &cause) || cause.code == ERROR_ABSENT ||
           fail_with(err, &cause);
}

bool sftp_make_directory(const struct sftp_link *link, const char *path, struct error *err)
{
    struct sftp_call call = {0};
    struct buffer *request = sftp_call_begin(&call, SFTP_MKDIR);
    struct sftp_attributes attributes;
    struct error cause = {0};

    sftp_put_text(request, path);
    sftp_put_attributes(request, 0700);
    return perform(link, &call, &cause) ||
           (examine(link, path, &attributes, &cause) && !S_ISREG(attributes.mode)) ||
           fail_with(err, &cause);
}
