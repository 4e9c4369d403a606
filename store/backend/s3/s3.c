#include "store/backend/s3/s3.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/span.h"
#include "base/time_text.h"
#include "store/backend/s3/range.h"

#define VERSIONS_CAVEAT                                                                            \
    "the bucket keeps old versions, and their space, until a lifecycle rule expires them"

enum {
    PARALLEL_REQUESTS = 8,
    MAX_PAGE_SIZE = 16 << 20,
};

struct s3_backend {
    struct backend backend;
    struct s3_client client;
    atomic_bool refuses_conditions; /* such as If-None-Match */
    atomic_bool has_removed;
};

static struct s3_backend *s3_of(struct backend *backend)
{
    return (struct s3_backend *)backend;
}

static bool has_fault(const struct s3_request *request, const char *code)
{
    return strcmp(request->fault.code, code) == 0;
}

/* For all but a read, which alone may find its object absent. */
static bool report(const struct backend *backend, const char *verb, const char *path,
                   struct error *cause, struct error *err)
{
    if (cause->code == ERROR_ABSENT)
        cause->code = ERROR_IO;
    return backend_fail(backend, verb, path, cause, err);
}

/* A login page or a wrong server says 200 too, but gives no tag. */
static bool accept_stored(void *context, const struct http_reply *reply, struct error *err)
{
    (void)context;
    return reply->entity_tag[0] || fail(err, ERROR_IO, "the server did not confirm the upload");
}

static bool upload(struct backend *backend, const char *path, struct span content,
                   bool is_conditional, long *status, struct error *err)
{
    struct s3_backend *s3 = s3_of(backend);
    char *const *settings = s3->client.config.settings;
    /* All else is small, and read by every command. */
    const bool is_bulk = backend_is_in_folder(path, BACKEND_BULK_FOLDER);
    const struct s3_header headers[] = {
        {"if-none-match", is_conditional ? "*" : NULL},
        {"x-amz-storage-class", is_bulk ? settings[S3_STORAGE_CLASS] : NULL},
        {"x-amz-server-side-encryption", settings[S3_ENCRYPTION]},
        {"x-amz-server-side-encryption-aws-kms-key-id", settings[S3_ENCRYPTION_KEY]},
        {NULL, NULL},
    };
    struct s3_request request = {.method = "PUT",
                                 .path = path,
                                 .headers = headers,
                                 .body = content,
                                 .accept = accept_stored};
    const bool ok = s3_send(&s3->client, &request, err);

    /* Only a hint, since some servers number the versions that they do not keep. */
    if (ok && request.reply.version[0] && strcmp(request.reply.version, "null") != 0 &&
        !atomic_load(&s3->has_removed))
        atomic_store(&backend->space_caveat, VERSIONS_CAVEAT);
    *status = request.reply.status;
    return ok;
}

static bool ensure_vacant(struct backend *backend, const char *path, struct error *err)
{
    struct buffer byte = {0};
    struct error cause = {0};
    const bool is_taken = s3_read_range(&s3_of(backend)->client, path, 0, 1, &byte, &cause);

    buffer_free(&byte);
    return is_taken ? backend_fail_taken(err)
                    : cause.code == ERROR_ABSENT || fail_with(err, &cause);
}

static bool create(struct backend *backend, const char *path, struct span content,
                   struct error *err)
{
    atomic_bool *refuses_conditions = &s3_of(backend)->refuses_conditions;
    long status = 0;

    if (!atomic_load(refuses_conditions)) {
        struct error cause = {0};
        if (upload(backend, path, content, true, &status, &cause))
            return true;
        if ((status != 400 && status != 412 && status != 501) || cause.system_code == EDQUOT)
            return fail_with(err, &cause);
    }
    /* The server does not know the condition, or it may hold a delete marker against it. */
    const bool was_unknown = status != 412;
    if (!ensure_vacant(backend, path, err) || !upload(backend, path, content, false, &status, err))
        return false;
    if (was_unknown)
        atomic_store(refuses_conditions, true);
    return true;
}

static bool s3_put(struct backend *backend, const char *path, struct span content,
                   enum backend_writing writing, struct error *err)
{
    struct error cause = {0};
    long status;

    return (writing == BACKEND_CREATE ? create(backend, path, content, &cause)
                                      : upload(backend, path, content, false, &status, &cause)) ||
           report(backend, "write", path, &cause, err);
}

static bool s3_get(struct backend *backend, const char *path, uint64_t offset, size_t length,
                   struct buffer *out, struct error *err)
{
    struct error cause = {0};

    return s3_read_range(&s3_of(backend)->client, path, offset, length, out, &cause) ||
           backend_fail(backend, "read", path, &cause, err);
}

struct paging {
    const char *prefix;
    struct backend_listing *out;
    struct buffer token;
    struct buffer page;
};

static bool accept_page(void *context, const struct http_reply *reply, struct error *err)
{
    struct paging *paging = context;

    paging->out->time = reply->date > 0 ? reply->date : timestamp_now().seconds;
    return s3_page_parse(buffer_span(reply->body), paging->prefix, paging->out, &paging->token,
                         err);
}

static bool fetch_page(struct backend *backend, struct paging *paging, struct error *err)
{
    struct buffer query = {0};
    const char *token = buffer_text(&paging->token);

    if (token && token[0]) {
        buffer_put_text(&query, "continuation-token=");
        s3_encode(&query, token, S3_ENCODE_QUERY);
        buffer_put_u8(&query, '&');
    }
    buffer_put_text(&query, "delimiter=%2F&encoding-type=url&list-type=2&prefix=");
    s3_encode(&query, paging->prefix, S3_ENCODE_QUERY);
    struct s3_request request = {.method = "GET",
                                 .query = buffer_text(&query),
                                 .reply_body = &paging->page,
                                 .max_reply = MAX_PAGE_SIZE,
                                 .accept = accept_page,
                                 .context = paging};
    const bool ok = ((token && request.query) || fail_memory(err)) &&
                    s3_send(&s3_of(backend)->client, &request, err);
    if (!ok && has_fault(&request, "NoSuchKey"))
        err->code = ERROR_IO;
    buffer_free(&query);
    return ok;
}

/* Each token is held against that of the last page whose number is a power of two. */
static bool fetch_pages(struct backend *backend, struct paging *paging, struct error *err)
{
    struct buffer landmark = {0};
    const struct buffer *token = &paging->token;
    bool ok = fetch_page(backend, paging, err);

    for (uint64_t page = 1; ok && token->length > 0; page++) {
        if (span_equal(buffer_span(&landmark), buffer_span(token)))
            ok = fail(err, ERROR_IO, "the server's listing goes round in circles");
        if ((page & (page - 1)) == 0) {
            buffer_reset(&landmark);
            buffer_put(&landmark, token->data, token->length);
        }
        ok = ok && buffer_ok(&landmark, err) && fetch_page(backend, paging, err);
    }
    buffer_free(&landmark);
    return ok;
}

/* ERROR_ABSENT if there is no bucket. */
static bool list_folder(struct backend *backend, const char *folder, struct backend_listing *out,
                        struct error *err)
{
    char *prefix;

    if (asprintf(&prefix, "%s%s%s", s3_of(backend)->client.config.prefix, folder,
                 folder[0] ? "/" : "") < 0)
        return fail_memory(err);
    struct paging paging = {.prefix = prefix, .out = out};
    const bool ok = fetch_pages(backend, &paging, err);
    buffer_free(&paging.token);
    buffer_free(&paging.page);
    free(prefix);
    return ok;
}

static bool s3_list(struct backend *backend, const char *folder, struct backend_listing *out,
                    struct error *err)
{
    struct error cause = {0};

    return list_folder(backend, folder, out, &cause) || cause.code == ERROR_ABSENT ||
           report(backend, "list", folder, &cause, err);
}

static bool s3_remove(struct backend *backend, const char *path, struct error *err)
{
    struct s3_request request = {.method = "DELETE", .path = path};
    struct error cause = {0};

    if (!s3_send(&s3_of(backend)->client, &request, &cause))
        return cause.code == ERROR_ABSENT || report(backend, "remove", path, &cause, err);
    const bool is_first = !atomic_exchange(&s3_of(backend)->has_removed, true);
    if (strcasecmp(request.reply.delete_marker, "true") == 0)
        atomic_store(&backend->space_caveat, VERSIONS_CAVEAT);
    else if (is_first)
        atomic_store(&backend->space_caveat, NULL);
    return true;
}

static bool make_bucket(struct backend *backend, struct error *err)
{
    const struct s3_config *config = &s3_of(backend)->client.config;
    const char *region = config->settings[S3_REGION];
    struct s3_request request = {.method = "PUT"};
    struct error cause = {0};
    char body[256];

    /* AWS wants the region spelled out, but for its first. Other servers know their own. */
    if ((!config->host || strstr(config->host, ".amazonaws.com")) &&
        strcmp(region, "us-east-1") != 0) {
        (void)snprintf(body, sizeof body,
                       "<CreateBucketConfiguration><LocationConstraint>%s</LocationConstraint>"
                       "</CreateBucketConfiguration>",
                       region);
        request.body = span_of_text(body);
    }
    return s3_send(&s3_of(backend)->client, &request, &cause) ||
           has_fault(&request, "BucketAlreadyOwnedByYou") ||
           report(backend, "make the bucket of", "", &cause, err);
}

/* It looks first, since many keys may use a bucket but not make one. */
static bool s3_prepare(struct backend *backend, const char *const *folders, size_t count,
                       struct error *err)
{
    struct backend_listing listing = {0};
    struct error cause = {0};
    const bool is_there = list_folder(backend, "", &listing, &cause);

    (void)folders;
    (void)count;
    backend_listing_free(&listing);
    if (cause.code == ERROR_ABSENT)
        return make_bucket(backend, err);
    return is_there || report(backend, "list", "", &cause, err);
}

static void s3_free(struct backend *backend)
{
    s3_client_close(&s3_of(backend)->client);
    free(backend->location);
    free(backend);
}

static bool name_location(const struct s3_config *config, char **location, struct error *err)
{
    const size_t length = strlen(config->prefix);

    if (asprintf(location, S3_SCHEME "%s%s%.*s%s%s", config->bucket, length ? "/" : "",
                 (int)(length ? length - 1 : 0), config->prefix, config->profile ? "?profile=" : "",
                 config->profile ? config->profile : "") >= 0)
        return true;
    *location = NULL;
    return fail_memory(err);
}

bool s3_backend_open(const char *location, const struct backend_options *options,
                     struct backend **out, struct error *err)
{
    static const struct backend_operations operations = {
        .prepare = s3_prepare,
        .put = s3_put,
        .get = s3_get,
        .list = s3_list,
        .remove = s3_remove,
        .free = s3_free,
    };
    struct s3_backend *s3 = calloc(1, sizeof *s3);

    if (!s3)
        return fail_memory(err);
    s3->backend = (struct backend){.operations = &operations,
                                   .parallelism = PARALLEL_REQUESTS,
                                   .is_redundant = true,
                                   .is_object_store = true};
    if (!s3_client_open(&s3->client, location, options, err) ||
        !name_location(&s3->client.config, &s3->backend.location, err)) {
        s3_free(&s3->backend);
        return false;
    }
    *out = &s3->backend;
    return true;
}
