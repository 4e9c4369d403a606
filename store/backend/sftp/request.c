#include "store/backend/sftp/request.h"

#include <string.h>

#include "base/array.h"
#include "base/clock.h"

size_t sftp_in_flight(const struct sftp_pipeline *pipeline)
{
    return pipeline->sent - pipeline->answered;
}

struct sftp_call *sftp_next_call(struct sftp_pipeline *pipeline)
{
    return &pipeline->calls[pipeline->sent++ % SFTP_WINDOW];
}

struct sftp_call *sftp_oldest_call(struct sftp_pipeline *pipeline)
{
    return &pipeline->calls[pipeline->answered++ % SFTP_WINDOW];
}

void sftp_pipeline_end(const struct sftp_link *link, struct sftp_pipeline *pipeline)
{
    for (size_t i = 0; i < MIN(pipeline->sent, SFTP_WINDOW); i++)
        sftp_call_end(link->session, &pipeline->calls[i]);
    pipeline->sent = pipeline->answered = 0;
}

bool sftp_wait(const struct sftp_link *link, struct sftp_call *call, enum sftp_type expected,
               struct error *err)
{
    return sftp_call_wait(link->session, call, expected, link->began, err);
}

bool sftp_is_wanted(const struct sftp_link *link, struct error *err)
{
    return network_may_go_on(link->network, link->began, clock_milliseconds(), err);
}

bool sftp_is_well_formed(const struct sftp_call *call, struct error *err)
{
    return !call->body.failed || fail(err, ERROR_IO, "the server's answer is malformed");
}

bool sftp_perform(const struct sftp_link *link, struct sftp_call *call, struct error *err)
{
    sftp_call_send(link->session, call);
    const bool ok = sftp_wait(link, call, SFTP_STATUS, err);
    sftp_call_end(link->session, call);
    return ok;
}

bool sftp_in_doubt(bool ok, struct error *err)
{
    if (!ok && err->code == ERROR_ABSENT)
        err->code = ERROR_IO;
    return ok;
}

bool sftp_was_refused(const struct sftp_link *link, const struct error *cause)
{
    return (cause->code == ERROR_IO || cause->code == ERROR_ABSENT) &&
           !sftp_session_is_broken(link->session);
}

struct buffer *sftp_begin_on_handle(struct sftp_call *call, enum sftp_type type,
                                    const struct sftp_handle *handle)
{
    struct buffer *request = sftp_call_begin(call, type);

    if (type == SFTP_EXTENDED)
        sftp_put_text(request, SFTP_FSYNC);
    sftp_put_string(request, (struct span){handle->bytes, handle->length});
    return request;
}

void sftp_let_go(struct sftp_session *session, struct sftp_handle *handle)
{
    struct sftp_call call = {0};

    if (!handle->is_open)
        return;
    (void)sftp_begin_on_handle(&call, SFTP_CLOSE, handle);
    sftp_call_send(session, &call);
    sftp_call_end(session, &call);
    handle->is_open = false;
}

void sftp_close_shelved(const struct sftp_link *link)
{
    sftp_shelf_clear(sftp_session_shelf(link->session), sftp_let_go, link->session);
}

static bool open_once(const struct sftp_link *link, const char *path, uint32_t flags,
                      struct sftp_handle *handle, struct error *err)
{
    struct sftp_call call = {0};
    struct buffer *request =
        sftp_call_begin(&call, flags == SFTP_FOR_LISTING ? SFTP_OPENDIR : SFTP_OPEN);

    sftp_put_text(request, path);
    if (flags != SFTP_FOR_LISTING) {
        sftp_put_u32(request, flags);
        sftp_put_attributes(request, flags & SFTP_CREATE ? 0600 : 0);
    }
    sftp_call_send(link->session, &call);
    bool ok = sftp_wait(link, &call, SFTP_HANDLE, err);
    const struct span bytes = sftp_take_string(&call.body);
    if (bytes.length == 0 || bytes.length > sizeof handle->bytes)
        cursor_fail(&call.body);
    ok = ok && sftp_is_well_formed(&call, err);
    if (ok) {
        memcpy(handle->bytes, bytes.data, bytes.length);
        handle->length = bytes.length;
    }
    handle->is_open = ok;
    sftp_call_end(link->session, &call);
    return ok;
}

/* A server that refuses may be out of handles, and then none is kept open any more. */
bool sftp_open(const struct sftp_link *link, const char *path, uint32_t flags,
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
    sftp_close_shelved(link);
    return open_once(link, path, flags, handle, err);
}

void sftp_send_stat(const struct sftp_link *link, struct sftp_call *call, const char *path)
{
    sftp_put_text(sftp_call_begin(call, SFTP_STAT), path);
    sftp_call_send(link->session, call);
}

bool sftp_take_stat(const struct sftp_link *link, struct sftp_call *call,
                    struct sftp_attributes *attributes, struct error *err)
{
    if (!sftp_wait(link, call, SFTP_ATTRS, err))
        return false;
    *attributes = sftp_take_attributes(&call->body);
    return sftp_is_well_formed(call, err);
}

bool sftp_examine(const struct sftp_link *link, const char *path,
                  struct sftp_attributes *attributes, struct error *err)
{
    struct sftp_call call = {0};

    sftp_send_stat(link, &call, path);
    const bool ok = sftp_take_stat(link, &call, attributes, err);
    sftp_call_end(link->session, &call);
    return ok;
}
