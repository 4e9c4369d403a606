#include "store/backend/sftp/transfer.h"

#include <errno.h>
#include <string.h>

#include "base/array.h"

struct stretch {
    uint64_t offset;
    uint32_t length;
};

struct reading {
    struct sftp_open_file file;
    struct sftp_pipeline pipeline;
    struct stretch asked[SFTP_WINDOW]; /* by each call */
    uint64_t first;
    uint64_t next; /* the offset to ask for */
    uint64_t end;  /* of what is wanted, or of the file once that is known to come sooner */
    struct buffer *out;
};

static void ask_for(const struct sftp_link *link, struct reading *reading, struct stretch stretch)
{
    reading->asked[reading->pipeline.sent % SFTP_WINDOW] = stretch;
    struct sftp_call *call = sftp_next_call(&reading->pipeline);
    struct buffer *request = sftp_begin_on_handle(call, SFTP_READ, &reading->file.handle);
    sftp_put_u64(request, stretch.offset);
    sftp_put_u32(request, stretch.length);
    sftp_call_send(link->session, call);
}

/* Goes one request past the likely size, to which the server should answer "end of file". */
static void ask_for_more(const struct sftp_link *link, struct reading *reading)
{
    const struct sftp_pipeline *pipeline = &reading->pipeline;
    struct throttle *throttle = &link->network->download;

    while (sftp_in_flight(pipeline) < SFTP_WINDOW && reading->next < reading->end &&
           (reading->next <= reading->file.likely_size || sftp_in_flight(pipeline) == 0)) {
        const bool is_within = reading->next < reading->file.likely_size;
        const uint64_t limit =
            is_within ? MIN(reading->end, reading->file.likely_size) : reading->end;
        const uint32_t length =
            (uint32_t)MIN(throttle_step(throttle, SFTP_DATA_SIZE), limit - reading->next);
        throttle_pass(throttle, is_within ? length : 0, link->network->observer);
        ask_for(link, reading, (struct stretch){reading->next, length});
        reading->next += length;
    }
}

static bool place(struct reading *reading, uint64_t offset, struct span data, struct error *err)
{
    struct buffer *out = reading->out;
    const size_t at = (size_t)(offset - reading->first);

    if (at + data.length > out->length && !buffer_extend(out, at + data.length - out->length))
        return fail_memory(err);
    memcpy(out->data + at, data.data, data.length);
    return true;
}

static bool ends_too_soon(const struct reading *reading, uint64_t end)
{
    return reading->file.likely_size != UINT64_MAX && end < reading->file.likely_size;
}

static bool take_data(const struct sftp_link *link, struct reading *reading, struct error *err)
{
    const struct stretch asked = reading->asked[reading->pipeline.answered % SFTP_WINDOW];
    struct sftp_call *call = sftp_oldest_call(&reading->pipeline);
    struct error cause = {0};

    if (!sftp_wait(link, call, SFTP_DATA, &cause)) {
        if (call->status == SFTP_EOF && ends_too_soon(reading, asked.offset))
            return fail_with(
                err, (&(struct error){ERROR_IO, EIO, "the server ended the file too soon"}));
        if (call->status == SFTP_EOF)
            reading->end = MIN(reading->end, asked.offset);
        /* This version of the protocol has no status of its own for a bad sector. */
        if (call->status == SFTP_FAILURE)
            cause.system_code = EIO;
        return asked.offset >= reading->end || fail_with(err, &cause);
    }
    const struct span data = sftp_take_string(&call->body);
    if (data.length == 0 || data.length > asked.length)
        cursor_fail(&call->body);
    if (!sftp_is_well_formed(call, err) || !place(reading, asked.offset, data, err))
        return false;
    /* A server may give less than was asked for, which leaves a gap before the later answers. */
    if (data.length < asked.length)
        ask_for(link, reading,
                (struct stretch){asked.offset + data.length, asked.length - (uint32_t)data.length});
    return true;
}

static bool open_for_reading(const struct sftp_link *link, const char *path,
                             struct sftp_open_file *file, struct error *err)
{
    struct sftp_attributes attributes = {0};
    struct sftp_call stat_call = {0};

    sftp_send_stat(link, &stat_call, path);
    const bool ok = sftp_open(link, path, SFTP_FOR_READING, &file->handle, err) &&
                    sftp_in_doubt(sftp_take_stat(link, &stat_call, &attributes, err), err);
    file->likely_size = attributes.has_size ? attributes.size : UINT64_MAX;
    sftp_call_end(link->session, &stat_call);
    return ok;
}

bool sftp_read(const struct sftp_link *link, const char *path, uint64_t offset, size_t length,
               struct buffer *out, struct error *err)
{
    struct sftp_shelf *shelf = sftp_session_shelf(link->session);
    const uint64_t first = MIN(offset, INT64_MAX / 2);
    struct reading reading = {
        .first = first, .next = first, .end = first + MIN(length, INT64_MAX / 2), .out = out};
    /* What other hosts may replace is read from its start, and so always opened afresh. */
    const bool stays_open = offset > 0;

    buffer_reset(out);
    if (stays_open)
        reading.file = sftp_shelf_take(shelf, path);
    bool ok = reading.file.handle.is_open || open_for_reading(link, path, &reading.file, err);
    while (ok && (reading.next < reading.end || sftp_in_flight(&reading.pipeline) > 0)) {
        ask_for_more(link, &reading);
        ok = sftp_is_wanted(link, err) && sftp_in_doubt(take_data(link, &reading, err), err);
    }
    out->length = ok ? (size_t)MIN(out->length, reading.end - first) : 0;
    sftp_pipeline_end(link, &reading.pipeline);
    if (ok && stays_open)
        reading.file.handle = sftp_shelf_put(shelf, path, &reading.file);
    sftp_let_go(link->session, &reading.file.handle);
    return ok;
}

static bool await_written(const struct sftp_link *link, struct sftp_pipeline *pipeline,
                          bool is_sync, struct error *err)
{
    struct sftp_call *call = sftp_oldest_call(pipeline);
    struct error cause = {0};

    if (sftp_wait(link, call, SFTP_STATUS, &cause))
        return true;
    /* A server may offer fsync on a file system that has none. OpenSSH's EINVAL is the second. */
    if (is_sync && (call->status == SFTP_UNSUPPORTED || call->status == SFTP_BAD_MESSAGE))
        return true;
    /* This version of the protocol has no status of its own for a full disk. */
    if (call->status == SFTP_FAILURE && !sftp_is_gateway(sftp_session_server(link->session))) {
        error_prefix(&cause, "the server's disk or quota may be full");
        cause.system_code = ENOSPC;
    }
    return fail_with(err, &cause);
}

/* Waits until at most `count` requests are unanswered. */
static bool drain_to(const struct sftp_link *link, struct sftp_pipeline *pipeline, size_t count,
                     struct error *err)
{
    while (sftp_in_flight(pipeline) > count)
        if (!await_written(link, pipeline, false, err))
            return false;
    return true;
}

static bool send_content(const struct sftp_link *link, struct sftp_pipeline *pipeline,
                         const struct sftp_handle *handle, struct span content, struct error *err)
{
    struct throttle *throttle = &link->network->upload;

    for (size_t done = 0, length; done < content.length; done += length) {
        if (!drain_to(link, pipeline, SFTP_WINDOW - 1, err) || !sftp_is_wanted(link, err))
            return false;
        length = throttle_step(throttle, MIN(SFTP_DATA_SIZE, content.length - done));
        struct sftp_call *call = sftp_next_call(pipeline);
        struct buffer *request = sftp_begin_on_handle(call, SFTP_WRITE, handle);
        sftp_put_u64(request, done);
        sftp_put_string(request, (struct span){content.data + done, length});
        throttle_pass(throttle, length, link->network->observer);
        sftp_call_send(link->session, call);
    }
    return true;
}

static void send_on_handle(const struct sftp_link *link, struct sftp_pipeline *pipeline,
                           enum sftp_type type, const struct sftp_handle *handle)
{
    struct sftp_call *call = sftp_next_call(pipeline);

    (void)sftp_begin_on_handle(call, type, handle);
    sftp_call_send(link->session, call);
}

/* A server takes the requests on one file in order, so these need not wait for the writes. */
static bool sync_and_close(const struct sftp_link *link, struct sftp_pipeline *pipeline,
                           struct sftp_handle *handle, struct error *err)
{
    const bool syncs = sftp_session_extensions(link->session).has_fsync;

    if (!drain_to(link, pipeline, SFTP_WINDOW - 2, err))
        return false;
    if (syncs)
        send_on_handle(link, pipeline, SFTP_EXTENDED, handle);
    send_on_handle(link, pipeline, SFTP_CLOSE, handle);
    handle->is_open = false;
    if (syncs && !(drain_to(link, pipeline, 2, err) && await_written(link, pipeline, true, err)))
        return false;
    return drain_to(link, pipeline, 0, err);
}

bool sftp_write(const struct sftp_link *link, const char *path, struct span content,
                struct error *err)
{
    struct sftp_pipeline pipeline = {0};
    struct sftp_handle handle;
    const bool ok =
        sftp_open(link, path, SFTP_FOR_WRITING | SFTP_CREATE | SFTP_EXCLUSIVE, &handle, err) &&
        sftp_in_doubt(send_content(link, &pipeline, &handle, content, err) &&
                          sync_and_close(link, &pipeline, &handle, err),
                      err);

    sftp_pipeline_end(link, &pipeline);
    sftp_let_go(link->session, &handle);
    return ok;
}
