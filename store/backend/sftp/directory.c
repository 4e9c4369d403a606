#include "store/backend/sftp/directory.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/array.h"
#include "base/file.h"

enum {
    FIRST_LISTING_WINDOW = 4
};

static bool add_entry(const struct sftp_link *link, const char *directory, const char *name,
                      struct sftp_attributes attributes, struct backend_listing *out,
                      struct error *err)
{
    if (S_ISLNK(attributes.mode) || !attributes.has_size || !attributes.has_time) {
        struct error cause = {0};
        char *path = path_join(directory, name);
        const bool is_known =
            path ? sftp_examine(link, path, &attributes, &cause) : fail_memory(&cause);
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
        if (!sftp_is_well_formed(call, err))
            return false;
        char *name = strndup((const char *)bytes.data, bytes.length);
        ok = name ? strchr(name, '/') || strcmp(name, ".") == 0 || strcmp(name, "..") == 0 ||
                        add_entry(link, directory, name, attributes, out, err)
                  : fail_memory(err);
        free(name);
    }
    return ok && sftp_is_well_formed(call, err);
}

/* Every request is waited for, since a server may have served a later one first. */
static bool read_directory(const struct sftp_link *link, const char *directory,
                           const struct sftp_handle *handle, struct sftp_pipeline *pipeline,
                           struct backend_listing *out, struct error *err)
{
    size_t window = FIRST_LISTING_WINDOW;

    while (window > 0 || sftp_in_flight(pipeline) > 0) {
        struct error cause = {0};
        while (sftp_in_flight(pipeline) < window) {
            struct sftp_call *call = sftp_next_call(pipeline);
            (void)sftp_begin_on_handle(call, SFTP_READDIR, handle);
            sftp_call_send(link->session, call);
        }
        struct sftp_call *call = sftp_oldest_call(pipeline);
        if (sftp_wait(link, call, SFTP_NAME, &cause) &&
            add_entries(link, directory, call, out, &cause))
            window = window ? MIN(window + 1, SFTP_WINDOW) : 0;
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
    struct sftp_pipeline pipeline = {0};
    struct sftp_handle handle;
    const bool ok =
        sftp_open(link, directory, SFTP_FOR_LISTING, &handle, err) &&
        sftp_in_doubt(read_directory(link, directory, &handle, &pipeline, out, err), err);
    sftp_pipeline_end(link, &pipeline);
    sftp_let_go(link->session, &handle);
    return ok;
}

/* Some servers refuse to remove an open file, and the others keep its space and its old bytes. */
static bool perform_on_closed_files(const struct sftp_link *link, struct sftp_call *call,
                                    struct error *err)
{
    sftp_close_shelved(link);
    const bool ok = sftp_perform(link, call, err);
    sftp_close_shelved(link);
    return ok;
}

static bool send_rename(const struct sftp_link *link, enum sftp_type type, const char *from,
                        const char *to, struct error *err)
{
    struct sftp_call call = {0};
    struct buffer *request = sftp_call_begin(&call, type);

    if (type == SFTP_EXTENDED)
        sftp_put_text(request, SFTP_POSIX_RENAME);
    sftp_put_text(request, from);
    sftp_put_text(request, to);
    return perform_on_closed_files(link, &call, err);
}

bool sftp_rename_over(const struct sftp_link *link, const char *from, const char *to,
                      struct error *err)
{
    return send_rename(link, SFTP_EXTENDED, from, to, err);
}

static bool ensure_vacant(const struct sftp_link *link, const char *path, struct error *err)
{
    struct sftp_attributes attributes;
    struct error cause = {0};

    if (sftp_examine(link, path, &attributes, &cause))
        return backend_fail_taken(err);
    return cause.code == ERROR_ABSENT || fail_with(err, &cause);
}

/* The protocol's own rename must refuse a name that is taken, but not every server's does. */
bool sftp_rename_new(const struct sftp_link *link, const char *from, const char *to,
                     struct error *err)
{
    struct error cause = {0};

    if (!ensure_vacant(link, to, err))
        return false;
    if (send_rename(link, SFTP_RENAME, from, to, &cause))
        return true;
    if (cause.code == ERROR_ABSENT || !sftp_was_refused(link, &cause))
        return fail_with(err, &cause);
    /* Someone was quicker, or the server allows only the other rename. */
    return ensure_vacant(link, to, err) && (sftp_session_extensions(link->session).has_posix_rename
                                                ? sftp_rename_over(link, from, to, err)
                                                : fail_with(err, &cause));
}

bool sftp_remove(const struct sftp_link *link, const char *path, struct error *err)
{
    struct sftp_call call = {0};
    struct error cause = {0};

    sftp_put_text(sftp_call_begin(&call, SFTP_REMOVE), path);
    return perform_on_closed_files(link, &call, &cause) || cause.code == ERROR_ABSENT ||
           fail_with(err, &cause);
}

bool sftp_make_directory(const struct sftp_link *link, const char *path, bool *is_new,
                         struct error *err)
{
    struct sftp_call call = {0};
    struct buffer *request = sftp_call_begin(&call, SFTP_MKDIR);
    struct sftp_attributes attributes;
    struct error cause = {0};

    sftp_put_text(request, path);
    sftp_put_attributes(request, 0700);
    *is_new = sftp_perform(link, &call, &cause);
    return *is_new ||
           (sftp_examine(link, path, &attributes, &cause) && !S_ISREG(attributes.mode)) ||
           fail_with(err, &cause);
}

bool sftp_sync_directory(const struct sftp_link *link, const char *path, struct error *err)
{
    struct sftp_call call = {0};
    struct error cause = {0};
    struct sftp_handle handle;

    if (!sftp_session_extensions(link->session).has_fsync)
        return true;
    /* OpenSSH opens a directory like a file. Other servers refuse, and that is no failure. */
    if (!sftp_open(link, path, SFTP_FOR_READING, &handle, &cause))
        return sftp_was_refused(link, &cause) || fail_with(err, &cause);
    (void)sftp_begin_on_handle(&call, SFTP_EXTENDED, &handle);
    sftp_call_send(link->session, &call);
    const bool ok =
        sftp_wait(link, &call, SFTP_STATUS, &cause) ||
        (sftp_was_refused(link, &cause) && call.status != SFTP_FAILURE && cause.system_code == 0);
    sftp_call_end(link->session, &call);
    sftp_let_go(link->session, &handle);
    if (!ok && cause.code == ERROR_IO)
        error_prefix(&cause, "the server cannot sync the directory");
    return ok || fail_with(err, &cause);
}

static struct buffer *begin_setstat(struct sftp_call *call, const char *path)
{
    struct buffer *request = sftp_call_begin(call, SFTP_SETSTAT);

    sftp_put_text(request, path);
    return request;
}

bool sftp_share(const struct sftp_link *link, const char *path, const struct sftp_attributes *model,
                uint32_t mode, struct error *err)
{
    struct sftp_attributes found;
    struct sftp_call call = {0};
    struct error cause = {0};
    bool ok = sftp_examine(link, path, &found, &cause);

    /* The group comes first, so that the file is never open to another. */
    if (ok && found.group != model->group) {
        sftp_put_owner(begin_setstat(&call, path), found.user, model->group);
        ok = sftp_perform(link, &call, &cause);
    }
    if (ok && (found.mode & mode) != mode) {
        sftp_put_attributes(begin_setstat(&call, path), mode);
        ok = sftp_perform(link, &call, &cause);
    }
    return ok || sftp_was_refused(link, &cause) || fail_with(err, &cause);
}
