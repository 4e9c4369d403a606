#include "store/backend/s3/http.h"

#if WITH_CURL

#include <curl/curl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "base/time_text.h"

enum {
    MAX_IDLE_HANDLES = 32,
    TRANSFER_BUFFER_SIZE = 256 << 10,
    /* Fewer bytes than this in a whole timeout are as good as silence. */
    PROGRESS_BYTES = 512,
    MAX_UNSENT_BYTES = 64 << 10,
    MAX_TIMEOUTS_OF_GRACE = 4,
    MAX_RETRY_AFTER_SECONDS = 24 * 60 * 60,
};

struct http_client {
    struct network *network;
    const char *ca_file; /* each NULL for the system's */
    const char *ca_directory;
    bool is_ca_file_alone;
    pthread_mutex_t mutex;
    CURL *idle[MAX_IDLE_HANDLES]; /* each keeps its connection open */
    size_t idle_count;
};

struct transfer {
    CURL *handle;
    struct network *network;
    const struct http_request *request;
    struct http_reply *reply;
    size_t sent;
    uint64_t skipped; /* of a whole object, before the part that is kept */
    bool has_enough;  /* of a whole object, so that the transfer was ended */
    curl_off_t moved; /* by the time of the last progress */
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

/* The curl program reads these variables, in this order, but its library does not. */
static void choose_roots(struct http_client *client, const char *ca_bundle)
{
    client->is_ca_file_alone = ca_bundle != NULL;
    client->ca_file = ca_bundle ? ca_bundle : network_variable("CURL_CA_BUNDLE");
    if (!client->ca_file) {
        client->ca_file = network_variable("SSL_CERT_FILE");
        client->ca_directory = network_variable("SSL_CERT_DIR");
    }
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
    *client = (struct http_client){.network = network, .mutex = PTHREAD_MUTEX_INITIALIZER};
    choose_roots(client, ca_bundle);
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

/* Time that our own limit takes is not the server's silence. */
static void pace(struct transfer *transfer, struct throttle *throttle, size_t length)
{
    const uint64_t before = clock_milliseconds();

    throttle_pass(throttle, length, transfer->network->observer);
    transfer->last_progress += clock_milliseconds() - before;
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
    pace(transfer, throttle, length);
    return length;
}

/* libcurl sends again by itself when a kept connection turns out to be closed. */
static int rewind_body(void *context, curl_off_t offset, int origin)
{
    struct transfer *transfer = context;

    transfer->sent = 0;
    return offset == 0 && origin == SEEK_SET ? CURL_SEEKFUNC_OK : CURL_SEEKFUNC_FAIL;
}

/* Some servers ignore Range, and what they send may be far larger than what is wanted. */
static struct span cut_to_part(struct transfer *transfer, struct span bytes)
{
    const struct http_part *part = transfer->request->part;
    const size_t before = (size_t)MIN(part->offset - transfer->skipped, bytes.length);
    const size_t room = part->length - transfer->reply->body->length;

    transfer->skipped += before;
    transfer->has_enough = bytes.length - before > room;
    return (struct span){bytes.data + before, MIN(bytes.length - before, room)};
}

static size_t receive_body(const char *data, size_t size, size_t count, void *context)
{
    struct transfer *transfer = context;
    struct buffer *body = transfer->reply->body;
    struct span bytes = {(const uint8_t *)data, size * count};

    pace(transfer, &transfer->network->download, bytes.length);
    if (transfer->request->part && http_reply_is_whole_object(transfer->reply))
        bytes = cut_to_part(transfer, bytes);
    if (bytes.length > transfer->request->max_reply - body->length) {
        error_set(&transfer->stop, ERROR_IO, "the server sent more than was asked for");
        return 0;
    }
    buffer_put(body, bytes.data, bytes.length);
    return buffer_ok(body, &transfer->stop) && !transfer->has_enough ? size * count : 0;
}

static size_t receive_header(const char *bytes, size_t size, size_t count, void *context)
{
    struct transfer *transfer = context;
    struct http_reply *reply = transfer->reply;

    if (curl_easy_getinfo(transfer->handle, CURLINFO_RESPONSE_CODE, &reply->status) != CURLE_OK)
        return 0;
    http_reply_take_header(reply, (struct span){(const uint8_t *)bytes, size * count});
    return size * count;
}

/* Seconds, or a date, which is by the server's clock. libcurl would reckon that by ours. */
static uint64_t parse_retry_after(const char *text, int64_t date)
{
    char *end;
    int64_t seconds = strtoll(text, &end, 10);

    if (*end != '\0')
        seconds = curl_getdate(text, NULL) - (date > 0 ? date : timestamp_now().seconds);
    return (uint64_t)MIN(MAX(seconds, 0), MAX_RETRY_AFTER_SECONDS);
}

static int watch(void *context, curl_off_t download_total, curl_off_t downloaded,
                 curl_off_t upload_total, curl_off_t uploaded)
{
    struct transfer *transfer = context;
    uint64_t grace = 0;

    (void)download_total;
    (void)upload_total;
    if (llabs(downloaded + uploaded - transfer->moved) >= PROGRESS_BYTES) {
        transfer->moved = downloaded + uploaded;
        transfer->last_progress = clock_milliseconds();
    }
    /* What we have sent may still be trickling out of a buffer on the way, the slower the longer.
     */
    if (uploaded > 0)
        grace = MIN(transfer->last_progress - transfer->began,
                    MAX_TIMEOUTS_OF_GRACE * transfer->network->timeout);
    return !network_may_go_on(transfer->network, transfer->began, transfer->last_progress + grace,
                              &transfer->stop);
}

/* Else the kernel takes megabytes at once, and a slow link then looks silent for minutes. */
static int limit_unsent(void *context, curl_socket_t socket, curlsocktype purpose)
{
    const int limit = MAX_UNSENT_BYTES;

    (void)context;
    (void)purpose;
    (void)setsockopt(socket, IPPROTO_TCP, TCP_NOTSENT_LOWAT, &limit, sizeof limit);
    return CURL_SOCKOPT_OK;
}

#define SET(option, value) ((code = curl_easy_setopt(handle, CURLOPT_##option, value)) == CURLE_OK)

static CURLcode configure_roots(CURL *handle, const struct http_client *client)
{
    CURLcode code = CURLE_OK;

    if (client->ca_file && !(SET(CAINFO, client->ca_file) && SET(PROXY_CAINFO, client->ca_file)))
        return code;
    /* Beside its file, libcurl may be built to trust the system's directory. */
    if ((client->ca_directory || client->is_ca_file_alone) && SET(CAPATH, client->ca_directory))
        (void)SET(PROXY_CAPATH, client->ca_directory);
    return code == CURLE_NOT_BUILT_IN ? CURLE_OK : code;
}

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
              SET(XFERINFOFUNCTION, watch) && SET(XFERINFODATA, transfer) && SET(NOPROGRESS, 0L) &&
              SET(SOCKOPTFUNCTION, limit_unsent);

    if (ok && strcmp(request->method, "PUT") == 0)
        ok = SET(UPLOAD, 1L) && SET(INFILESIZE_LARGE, (curl_off_t)request->body.length) &&
             SET(UPLOAD_BUFFERSIZE, (long)TRANSFER_BUFFER_SIZE) && SET(READFUNCTION, send_body) &&
             SET(READDATA, transfer) && SET(SEEKFUNCTION, rewind_body) && SET(SEEKDATA, transfer);
    else if (ok)
        ok = SET(CUSTOMREQUEST, request->method);
    return ok ? configure_roots(handle, client) : code;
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

static const char *advise_on_certificate(const char *detail)
{
    if (strstr(detail, "expired") || strstr(detail, "not yet valid"))
        return "check this host's clock, and the certificate's dates";
    if (strstr(detail, "subject name"))
        return "the endpoint must use a name that the certificate has";
    return "if the server or the proxy has a private CA, name it in AWS_CA_BUNDLE";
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
        error_set(err, ERROR_IO, "%s; %s", detail, advise_on_certificate(detail));
        return OUTCOME_FAILED;
    case CURLE_SSL_CACERT_BADFILE:
    case CURLE_URL_MALFORMAT:
        error_set(err, ERROR_USAGE, "%s", detail);
        return OUTCOME_FAILED;
    default:
        error_set(err, ERROR_IO, "%s%s", detail,
                  strstr(detail, "wrong version number")
                      ? "; an endpoint without TLS begins with http://"
                      : "");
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

    *reply = (struct http_reply){.body = reply->body};
    buffer_reset(reply->body);
    transfer.handle = handle;
    transfer.began = transfer.last_progress = clock_milliseconds();
    if (code == CURLE_OK)
        code = curl_easy_perform(handle);
    if (transfer.has_enough && transfer.stop.code == ERROR_NONE)
        code = CURLE_OK;
    reply->date = curl_getdate(reply->date_text, NULL);
    reply->retry_after = parse_retry_after(reply->retry_after_text, reply->date);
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
