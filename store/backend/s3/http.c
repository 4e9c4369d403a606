#include "store/backend/s3/http.h"

#if WITH_CURL

#include <curl/curl.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/clock.h"
#include "base/text_file.h"

enum {
    MAX_IDLE_HANDLES = 32,
    TRANSFER_BUFFER_SIZE = 256 << 10,
    /* Fewer bytes than this in a whole timeout are as good as silence. */
    PROGRESS_BYTES = 512,
};

struct http_client {
    struct network *network;
    const char *ca_bundle;
    pthread_mutex_t mutex;
    CURL *idle[MAX_IDLE_HANDLES]; /* each keeps its connection open */
    size_t idle_count;
};

struct transfer {
    struct network *network;
    const struct http_request *request;
    struct http_reply *reply;
    size_t sent;
    size_t moved_since_progress;
    uint64_t began;
    uint64_t last_progress;
    struct error stop; /* why a callback ended the transfer */
    char detail[CURL_ERROR_SIZE];
};

bool http_available(struct error *err)
{
    (void)err;
    return true;
}

bool http_client_new(struct network *network, const char *ca_bundle, struct http_client **out,
                     struct error *err)
{
    struct http_client *client = malloc(sizeof *client);

    if (!client)
        return fail_memory(err);
    const CURLcode code = curl_global_init(CURL_GLOBAL_DEFAULT);
    if (code != CURLE_OK) {
        free(client);
        return fail(err, ERROR_FAILED, "cannot start libcurl: %s", curl_easy_strerror(code));
    }
    *client = (struct http_client){
        .network = network, .ca_bundle = ca_bundle, .mutex = PTHREAD_MUTEX_INITIALIZER};
    *out = client;
    return true;
}

void http_client_free(struct http_client *client)
{
    if (!client)
        return;
    for (size_t i = 0; i < client->idle_count; i++)
        curl_easy_cleanup(client->idle[i]);
    curl_global_cleanup();
    free(client);
}

static CURL *borrow_handle(struct http_client *client)
{
    pthread_mutex_lock(&client->mutex);
    CURL *handle = client->idle_count ? client->idle[--client->idle_count] : NULL;
    pthread_mutex_unlock(&client->mutex);
    return handle ? handle : curl_easy_init();
}

static void return_handle(struct http_client *client, CURL *handle)
{
    curl_easy_reset(handle);
    pthread_mutex_lock(&client->mutex);
    const bool is_kept = client->idle_count < MAX_IDLE_HANDLES;
    if (is_kept)
        client->idle[client->idle_count++] = handle;
    pthread_mutex_unlock(&client->mutex);
    if (!is_kept)
        curl_easy_cleanup(handle);
}

static void count_bytes(struct transfer *transfer, struct throttle *throttle, size_t length)
{
    throttle_pass(throttle, length, transfer->network->observer);
    transfer->moved_since_progress += length;
    if (transfer->moved_since_progress >= PROGRESS_BYTES) {
        transfer->moved_since_progress = 0;
        transfer->last_progress = clock_milliseconds();
    }
}

static size_t send_body(char *out, size_t size, size_t count, void *context)
{
    struct transfer *transfer = context;
    struct throttle *throttle = &transfer->network->upload;
    const struct span body = transfer->request->body;
    const size_t length = throttle_step(throttle, MIN(size * count, body.length - transfer->sent));

    if (length > 0)
        memcpy(out, body.data + transfer->sent, length);
    transfer->sent += length;
    count_bytes(transfer, throttle, length);
    return length;
}

/* libcurl sends again by itself when a kept connection turns out to be closed. */
static int rewind_body(void *context, curl_off_t offset, int origin)
{
    struct transfer *transfer = context;

    transfer->sent = 0;
    return offset == 0 && origin == SEEK_SET ? CURL_SEEKFUNC_OK : CURL_SEEKFUNC_FAIL;
}

static size_t receive_body(const char *bytes, size_t size, size_t count, void *context)
{
    struct transfer *transfer = context;
    struct buffer *body = transfer->reply->body;
    const size_t length = size * count;

    if (length > transfer->request->max_reply - body->length) {
        error_set(&transfer->stop, ERROR_IO, "the server sent more than was asked for");
        return 0;
    }
    buffer_put(body, bytes, length);
    count_bytes(transfer, &transfer->network->download, length);
    return buffer_ok(body, &transfer->stop) ? length : 0;
}

static void keep_header(struct span line, const char *name, char *value, size_t size)
{
    const size_t skip = strlen(name);

    if (line.length < skip || strncasecmp((const char *)line.data, name, skip) != 0)
        return;
    const struct span text = text_trim((struct span){line.data + skip, line.length - skip});
    const size_t length = text.length < size ? text.length : 0;
    (void)snprintf(value, size, "%.*s", (int)length, (const char *)text.data);
}

static size_t receive_header(const char *bytes, size_t size, size_t count, void *context)
{
    struct http_reply *reply = ((struct transfer *)context)->reply;
    struct span line = {(const uint8_t *)bytes, size * count};
    char date[64] = "";

    while (line.length > 0 && (bytes[line.length - 1] == '\r' || bytes[line.length - 1] == '\n'))
        line.length--;
    keep_header(line, "content-length:", reply->content_length, sizeof reply->content_length);
    keep_header(line, "content-range:", reply->content_range, sizeof reply->content_range);
    keep_header(line, "etag:", reply->entity_tag, sizeof reply->entity_tag);
    keep_header(line, "x-amz-bucket-region:", reply->bucket_region, sizeof reply->bucket_region);
    keep_header(line, "date:", date, sizeof date);
    if (date[0])
        reply->date = curl_getdate(date, NULL);
    return size * count;
}

static int watch(void *context, curl_off_t download_total, curl_off_t downloaded,
                 curl_off_t upload_total, curl_off_t uploaded)
{
    struct transfer *transfer = context;

    (void)download_total;
    (void)downloaded;
    (void)upload_total;
    (void)uploaded;
    return !network_may_go_on(transfer->network, transfer->began, transfer->last_progress,
                              &transfer->stop);
}

#define SET(option, value) ((code = curl_easy_setopt(handle, CURLOPT_##option, value)) == CURLE_OK)

static CURLcode configure(CURL *handle, const struct http_client *client, struct transfer *transfer,
                          struct curl_slist *headers)
{
    const struct http_request *request = transfer->request;
    const size_t step = throttle_step(&client->network->download, TRANSFER_BUFFER_SIZE);
    CURLcode code;
    bool ok = SET(URL, request->url) && SET(HTTPHEADER, headers) && SET(NOSIGNAL, 1L) &&
              SET(USERAGENT, "dedupbak/" DEDUPBAK_VERSION) && SET(TCP_KEEPALIVE, 1L) &&
              SET(HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1) && SET(SUPPRESS_CONNECT_HEADERS, 1L) &&
              SET(ERRORBUFFER, transfer->detail) && SET(BUFFERSIZE, (long)step) &&
              SET(WRITEFUNCTION, receive_body) && SET(WRITEDATA, transfer) &&
              SET(HEADERFUNCTION, receive_header) && SET(HEADERDATA, transfer) &&
              SET(XFERINFOFUNCTION, watch) && SET(XFERINFODATA, transfer) && SET(NOPROGRESS, 0L);

    if (ok && client->ca_bundle)
        ok = SET(CAINFO, client->ca_bundle);
    if (ok && strcmp(request->method, "PUT") == 0)
        ok = SET(UPLOAD, 1L) && SET(INFILESIZE_LARGE, (curl_off_t)request->body.length) &&
             SET(UPLOAD_BUFFERSIZE, (long)TRANSFER_BUFFER_SIZE) && SET(READFUNCTION, send_body) &&
             SET(READDATA, transfer) && SET(SEEKFUNCTION, rewind_body) && SET(SEEKDATA, transfer);
    else if (ok)
        ok = SET(CUSTOMREQUEST, request->method);
    return ok ? CURLE_OK : code;
}

static struct curl_slist *list_headers(const struct strings *headers)
{
    /* Waiting for "100 Continue" would cost each upload a round trip. */
    struct curl_slist *list = curl_slist_append(NULL, "Expect:");

    for (size_t i = 0; list && i < headers->count; i++) {
        struct curl_slist *longer = curl_slist_append(list, headers->items[i]);
        if (!longer)
            curl_slist_free_all(list);
        list = longer;
    }
    return list;
}

static enum outcome explain(CURLcode code, const struct transfer *transfer, struct error *err)
{
    const char *detail = transfer->detail[0] ? transfer->detail : curl_easy_strerror(code);

    if (transfer->stop.code != ERROR_NONE) {
        error_copy(err, &transfer->stop);
        return transfer->stop.code == ERROR_IO ? OUTCOME_TRANSIENT : OUTCOME_FAILED;
    }
    switch (code) {
    case CURLE_OUT_OF_MEMORY:
        (void)fail_memory(err);
        return OUTCOME_FAILED;
    case CURLE_PEER_FAILED_VERIFICATION:
        error_set(err, ERROR_IO, "%s; if the server has a private CA, name it in AWS_CA_BUNDLE",
                  detail);
        return OUTCOME_FAILED;
    case CURLE_SSL_CACERT_BADFILE:
    case CURLE_URL_MALFORMAT:
        error_set(err, ERROR_USAGE, "%s", detail);
        return OUTCOME_FAILED;
    default:
        error_set(err, ERROR_IO, "%s", detail);
        return OUTCOME_TRANSIENT;
    }
}

enum outcome http_exchange(struct http_client *client, const struct http_request *request,
                           struct http_reply *reply, struct error *err)
{
    struct transfer transfer = {.network = client->network, .request = request, .reply = reply};
    struct curl_slist *headers = list_headers(request->headers);
    CURL *handle = headers ? borrow_handle(client) : NULL;
    CURLcode code = handle ? configure(handle, client, &transfer, headers) : CURLE_OUT_OF_MEMORY;

    *reply = (struct http_reply){.body = reply->body, .date = -1};
    buffer_reset(reply->body);
    transfer.began = transfer.last_progress = clock_milliseconds();
    if (code == CURLE_OK)
        code = curl_easy_perform(handle);
    if (code == CURLE_OK)
        code = curl_easy_getinfo(handle, CURLINFO_RESPONSE_CODE, &reply->status);
    if (handle)
        return_handle(client, handle);
    curl_slist_free_all(headers);
    return code == CURLE_OK ? OUTCOME_DONE : explain(code, &transfer, err);
}

#else

bool http_available(struct error *err)
{
    return fail(err, ERROR_UNSUPPORTED,
                "this dedupbak was built without libcurl, which S3 needs; "
                "build it again with libcurl4-openssl-dev installed");
}

bool http_client_new(struct network *network, const char *ca_bundle, struct http_client **out,
                     struct error *err)
{
    (void)network;
    (void)ca_bundle;
    *out = NULL;
    return http_available(err);
}

void http_client_free(struct http_client *client)
{
    (void)client;
}

enum outcome http_exchange(struct http_client *client, const struct http_request *request,
                           struct http_reply *reply, struct error *err)
{
    (void)client;
    (void)request;
    (void)reply;
    (void)http_available(err);
    return OUTCOME_FAILED;
}

#endif
