#include "store/backend/s3/client.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/time_text.h"
#include "store/backend/s3/sign.h"

enum {
    MAX_FAULT_SIZE = 64 << 10,
    /* Servers refuse signatures that are 5 or 15 minutes off. */
    TOLERATED_SKEW_SECONDS = 120,
};

struct attempt {
    struct s3_client *client;
    struct s3_request *request;
    struct http_reply reply;
    char region[S3_MAX_REGION + 1];
    int64_t clock_offset;
};

bool s3_client_open(struct s3_client *client, const char *location,
                    const struct backend_options *options, struct error *err)
{
    struct s3_config *config = &client->config;

    *client = (struct s3_client){.mutex = PTHREAD_MUTEX_INITIALIZER};
    if (!http_available(err) || !s3_location_parse(location, config, err) ||
        !s3_config_load(config, err))
        return false;
    (void)snprintf(client->region, sizeof client->region, "%s", config->settings[S3_REGION]);
    return network_init(&client->network, options, err) &&
           http_client_new(&client->network, config->settings[S3_CA_BUNDLE], &client->http, err);
}

void s3_client_close(struct s3_client *client)
{
    http_client_free(client->http);
    s3_config_free(&client->config);
}

static void put_host(const struct attempt *attempt, struct buffer *host)
{
    const struct s3_config *config = &attempt->client->config;

    if (config->bucket_is_in_host)
        buffer_printf(host, "%s.", config->bucket);
    if (config->host)
        buffer_put_text(host, config->host);
    else
        buffer_printf(host, "s3.%s.amazonaws.com%s", attempt->region,
                      strncmp(attempt->region, "cn-", strlen("cn-")) == 0 ? ".cn" : "");
}

static void put_path(const struct s3_config *config, const char *object, struct buffer *path)
{
    buffer_put_text(path, config->base_path);
    if (!config->bucket_is_in_host)
        buffer_printf(path, "/%s", config->bucket);
    if (object || config->bucket_is_in_host)
        buffer_put_u8(path, '/');
    if (object) {
        s3_encode(path, config->prefix, S3_ENCODE_PATH);
        s3_encode(path, object, S3_ENCODE_PATH);
    }
}

static bool address_and_sign(const struct attempt *attempt, struct buffer *url,
                             struct strings *headers, struct error *err)
{
    const struct s3_config *config = &attempt->client->config;
    const struct s3_request *request = attempt->request;
    struct buffer host = {0};
    struct buffer path = {0};

    put_host(attempt, &host);
    put_path(config, request->path, &path);
    const struct s3_signing signing = {
        .method = request->method,
        .host = buffer_text(&host),
        .path = buffer_text(&path),
        .query = request->query ? request->query : "",
        .body = request->body,
        .range = request->range,
        .time = timestamp_now().seconds + attempt->clock_offset,
        .region = attempt->region,
        .access_key = config->settings[S3_ACCESS_KEY],
        .secret_key = config->settings[S3_SECRET_KEY],
        .session_token = config->settings[S3_SESSION_TOKEN],
    };
    if (signing.host && signing.path)
        buffer_printf(url, "%s://%s%s%s%s", config->uses_tls ? "https" : "http", signing.host,
                      signing.path, request->query ? "?" : "", signing.query);
    const bool ok = ((signing.host && signing.path && buffer_text(url)) || fail_memory(err)) &&
                    s3_sign(&signing, headers, err);
    buffer_free(&host);
    buffer_free(&path);
    return ok;
}

/* Whether a refusal showed that the region or the time was wrong. Later requests use the right. */
static bool learn_from_refusal(const struct attempt *attempt)
{
    struct s3_client *client = attempt->client;
    const struct http_reply *reply = &attempt->reply;
    const char *region =
        reply->bucket_region[0] ? reply->bucket_region : attempt->request->fault.region;
    const int64_t offset = reply->date - timestamp_now().seconds;
    const bool is_elsewhere = s3_region_is_valid(region) && strcmp(region, attempt->region) != 0;
    const bool is_skewed =
        reply->date > 0 && llabs(offset - attempt->clock_offset) > TOLERATED_SKEW_SECONDS;

    pthread_mutex_lock(&client->mutex);
    if (is_elsewhere)
        (void)snprintf(client->region, sizeof client->region, "%s", region);
    if (is_skewed)
        client->clock_offset = offset;
    pthread_mutex_unlock(&client->mutex);
    return is_elsewhere || is_skewed;
}

static bool is_one_of(const char *code, const char *const *codes)
{
    for (; *codes; codes++)
        if (strcmp(code, *codes) == 0)
            return true;
    return false;
}

#define IS_ONE_OF(code, ...) is_one_of(code, (const char *const[]){__VA_ARGS__, NULL})

static const char *advice_for(const char *code)
{
    if (IS_ONE_OF(code, "InvalidAccessKeyId", "SignatureDoesNotMatch", "ExpiredToken",
                  "InvalidToken"))
        return "; check the credentials";
    return IS_ONE_OF(code, "AccessDenied") ? "; check the bucket's name and its policy" : "";
}

static enum outcome judge_refusal(const struct attempt *attempt, struct error *err)
{
    const struct s3_fault *fault = &attempt->request->fault;
    const long status = attempt->reply.status;
    const bool is_absent = status == 404 && IS_ONE_OF(fault->code, "NoSuchKey", "NoSuchBucket");
    const bool is_passing =
        status < 300 || (status >= 500 && status != 501 && status != 507) || status == 408 ||
        status == 429 ||
        IS_ONE_OF(fault->code, "RequestTimeout", "RequestTimeTooSkewed", "OperationAborted",
                  "BadDigest", "XAmzContentSHA256Mismatch", "IncompleteBody");

    error_set(err, is_absent ? ERROR_ABSENT : ERROR_IO, "the server answered %ld%s%s%s%s%s", status,
              fault->code[0] ? " " : "", fault->code, fault->message[0] ? ": " : "", fault->message,
              advice_for(fault->code));
    if ((status == 301 || status == 400 || status == 403) && learn_from_refusal(attempt))
        return OUTCOME_TRANSIENT;
    return is_passing ? OUTCOME_TRANSIENT : OUTCOME_FAILED;
}

static enum outcome judge(const struct attempt *attempt, struct error *err)
{
    struct s3_request *request = attempt->request;
    const struct http_reply *reply = &attempt->reply;
    /* An error can come inside a 200, but an object, which has a tag, may look like one too. */
    const bool is_object =
        request->range && (reply->status == 206 || (reply->status == 200 && reply->entity_tag[0]));

    request->status = reply->status;
    if (!is_object && (s3_fault_parse(buffer_span(reply->body), &request->fault) ||
                       reply->status < 200 || reply->status > 299))
        return judge_refusal(attempt, err);
    if (!request->accept || request->accept(request->context, reply, err))
        return OUTCOME_DONE;
    return err->code == ERROR_IO ? OUTCOME_TRANSIENT : OUTCOME_FAILED;
}

static enum outcome try_once(void *context, struct error *err)
{
    struct attempt *attempt = context;
    struct s3_client *client = attempt->client;
    struct s3_request *request = attempt->request;
    struct buffer url = {0};
    struct strings headers = {0};
    enum outcome outcome = OUTCOME_FAILED;

    request->status = 0;
    request->fault = (struct s3_fault){0};
    pthread_mutex_lock(&client->mutex);
    memcpy(attempt->region, client->region, sizeof attempt->region);
    attempt->clock_offset = client->clock_offset;
    pthread_mutex_unlock(&client->mutex);
    if (address_and_sign(attempt, &url, &headers, err)) {
        const struct http_request exchange = {request->method, buffer_text(&url), &headers,
                                              request->body,
                                              MAX(request->max_reply, MAX_FAULT_SIZE)};
        outcome = http_exchange(client->http, &exchange, &attempt->reply, err);
    }
    buffer_free(&url);
    strings_free(&headers);
    return outcome == OUTCOME_DONE ? judge(attempt, err) : outcome;
}

bool s3_send(struct s3_client *client, struct s3_request *request, struct error *err)
{
    struct buffer unwanted = {0};
    struct attempt attempt = {.client = client, .request = request};
    const bool removes = strcmp(request->method, "DELETE") == 0;

    attempt.reply.body = request->reply_body ? request->reply_body : &unwanted;
    const bool ok = network_retry(&client->network, removes ? PATIENCE_WITHIN_LEASE : PATIENCE_FULL,
                                  try_once, &attempt, err);
    buffer_free(&unwanted);
    return ok;
}
