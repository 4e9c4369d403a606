#include "store/backend/s3/client.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/clock.h"
#include "base/time_text.h"
#include "store/backend/s3/refusal.h"

enum {
    MAX_FAULT_SIZE = 64 << 10,
    /* Servers refuse signatures that are 5 or 15 minutes off. */
    TOLERATED_SKEW_SECONDS = 120,
};

struct attempt {
    struct s3_client *client;
    struct s3_request *request;
    struct buffer *body;
    struct s3_keys keys;
    bool has_renewed_keys;
    struct buffer host;
    bool is_redirected; /* to `host` */
    char region[S3_MAX_REGION + 1];
    int64_t clock_offset;
};

bool s3_client_open(struct s3_client *client, const char *location,
                    const struct backend_options *options, struct error *err)
{
    struct s3_config *config = &client->config;

    *client = (struct s3_client){.mutex = PTHREAD_MUTEX_INITIALIZER};
    if (!http_available(err) || !s3_location_parse(location, config, err) ||
        !s3_config_load(config, options->observer, err))
        return false;
    (void)snprintf(client->region, sizeof client->region, "%s", config->settings[S3_REGION]);
    return network_init(&client->network, options, err) &&
           s3_credentials_init(&client->credentials, config, &client->network, err) &&
           http_client_new(&client->network, config->settings[S3_CA_BUNDLE], &client->http, err);
}

void s3_client_close(struct s3_client *client)
{
    http_client_free(client->http);
    s3_credentials_free(&client->credentials);
    s3_config_free(&client->config);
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

static bool address_and_sign(struct attempt *attempt, struct buffer *url, struct strings *headers,
                             struct error *err)
{
    const struct s3_config *config = &attempt->client->config;
    const struct s3_request *request = attempt->request;
    struct buffer path = {0};

    if (!attempt->is_redirected) {
        buffer_reset(&attempt->host);
        s3_config_put_host(config, attempt->region, request->path != NULL, &attempt->host);
    }
    put_path(config, request->path, &path);
    const struct s3_signing signing = {
        .method = request->method,
        .host = buffer_text(&attempt->host),
        .path = buffer_text(&path),
        .query = request->query ? request->query : "",
        .body = request->body,
        .more = request->headers,
        .time = timestamp_now().seconds + attempt->clock_offset,
        .region = attempt->region,
        .access_key = attempt->keys.access,
        .secret_key = attempt->keys.secret,
        .session_token = attempt->keys.token,
    };
    if (signing.host && signing.path)
        buffer_printf(url, "%s://%s%s%s%s", config->uses_tls ? "https" : "http", signing.host,
                      signing.path, request->query ? "?" : "", signing.query);
    const bool ok = ((signing.host && signing.path && buffer_text(url)) || fail_memory(err)) &&
                    s3_sign(&signing, headers, err);
    buffer_free(&path);
    return ok;
}

/* Whether a refusal showed that the region or the time was wrong. Later requests use the right. */
static bool learn_from_refusal(const struct attempt *attempt)
{
    struct s3_client *client = attempt->client;
    const struct http_reply *reply = &attempt->request->reply;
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

static bool is_amazons(const char *host)
{
    static const char domain[] = ".amazonaws.com";
    const size_t length = strlen(host);

    return length > strlen(domain) && strcmp(host + length - strlen(domain), domain) == 0;
}

/* Without the port. */
static size_t name_length(const char *host)
{
    return host[0] == '[' ? strcspn(host, "]") : strcspn(host, ":");
}

/*
 * A request bears our credentials, so it follows only to another port of its host, or from one of
 * Amazon's hosts to another, as for a bucket that is new. Else it is made again where it was.
 */
static void follow_redirection(struct attempt *attempt)
{
    const char *location = attempt->request->reply.location;
    const char *scheme = attempt->client->config.uses_tls ? "https://" : "http://";
    const char *old = buffer_text(&attempt->host);

    if (!old || strncasecmp(location, scheme, strlen(scheme)) != 0)
        return;
    const char *host = location + strlen(scheme);
    const bool is_same_machine =
        name_length(host) == name_length(old) && strncasecmp(host, old, name_length(old)) == 0;
    if (!s3_host_is_valid(host) || !(is_same_machine || (is_amazons(host) && is_amazons(old))))
        return;
    buffer_reset(&attempt->host);
    buffer_put_text(&attempt->host, host);
    attempt->is_redirected = true;
}

static enum outcome judge_refusal(struct attempt *attempt, struct error *err)
{
    const struct s3_request *request = attempt->request;
    const long status = request->reply.status;
    const enum s3_refusal refusal = s3_refusal_explain(&request->reply, &request->fault, err);

    if ((status == 301 || status == 307 || status == 400 || status == 403) &&
        learn_from_refusal(attempt))
        return OUTCOME_TRANSIENT;
    if (status == 302 || status == 307) {
        follow_redirection(attempt);
        return OUTCOME_TRANSIENT;
    }
    if (refusal == S3_REFUSAL_OF_KEYS && !attempt->has_renewed_keys) {
        attempt->has_renewed_keys = true;
        if (s3_credentials_distrust(&attempt->client->credentials, &attempt->keys))
            return OUTCOME_TRANSIENT;
    }
    return refusal == S3_REFUSAL_PASSING ? OUTCOME_TRANSIENT : OUTCOME_FAILED;
}

static enum outcome judge(struct attempt *attempt, struct error *err)
{
    struct s3_request *request = attempt->request;
    const struct http_reply *reply = &request->reply;
    /* An error can come inside a 200, but an object, which has a tag, may look like one too. */
    const bool is_object =
        request->part &&
        (reply->status == 206 ||
         (reply->status == 200 && (reply->entity_tag[0] || reply->content_range[0])));

    if (!is_object && (s3_fault_parse(buffer_span(reply->body), &request->fault) ||
                       reply->status < 200 || reply->status > 299))
        return judge_refusal(attempt, err);
    if (!request->accept || request->accept(request->context, reply, err))
        return OUTCOME_DONE;
    return err->code == ERROR_IO ? OUTCOME_TRANSIENT : OUTCOME_FAILED;
}

static enum outcome exchange(struct attempt *attempt, struct error *err)
{
    struct s3_request *request = attempt->request;
    struct buffer url = {0};
    struct strings headers = {0};
    enum outcome outcome = OUTCOME_FAILED;

    if (address_and_sign(attempt, &url, &headers, err)) {
        const struct http_request sent = {.method = request->method,
                                          .url = buffer_text(&url),
                                          .headers = &headers,
                                          .body = request->body,
                                          .max_reply = MAX(request->max_reply, MAX_FAULT_SIZE),
                                          .part = request->part};
        outcome = http_exchange(attempt->client->http, &sent, &request->reply, err);
    }
    buffer_free(&url);
    strings_free(&headers);
    /* The host that we were sent to may be the one that is down. */
    attempt->is_redirected = false;
    return outcome == OUTCOME_DONE ? judge(attempt, err) : outcome;
}

static enum outcome try_once(void *context, uint64_t *least_pause, struct error *err)
{
    struct attempt *attempt = context;
    struct s3_client *client = attempt->client;
    struct s3_request *request = attempt->request;

    request->reply = (struct http_reply){.body = attempt->body};
    request->fault = (struct s3_fault){0};
    pthread_mutex_lock(&client->mutex);
    memcpy(attempt->region, client->region, sizeof attempt->region);
    attempt->clock_offset = client->clock_offset;
    pthread_mutex_unlock(&client->mutex);
    enum outcome outcome = s3_credentials_get(
        &client->credentials, timestamp_now().seconds + attempt->clock_offset, &attempt->keys, err);
    if (outcome == OUTCOME_DONE)
        outcome = exchange(attempt, err);
    s3_keys_free(&attempt->keys);
    *least_pause = request->reply.retry_after * MILLISECONDS_PER_SECOND;
    return outcome;
}

bool s3_send(struct s3_client *client, struct s3_request *request, struct error *err)
{
    struct buffer unwanted = {0};
    struct attempt attempt = {.client = client,
                              .request = request,
                              .body = request->reply_body ? request->reply_body : &unwanted};
    const bool removes = strcmp(request->method, "DELETE") == 0;
    const bool ok = network_retry(&client->network, removes ? PATIENCE_WITHIN_LEASE : PATIENCE_FULL,
                                  try_once, &attempt, err);

    if (ok)
        atomic_store(&client->bucket_was_seen, true);
    else if (err->system_code == ENXIO && atomic_load(&client->bucket_was_seen))
        err->code = ERROR_IO;
    request->reply.body = NULL;
    buffer_free(&unwanted);
    buffer_free(&attempt.host);
    return ok;
}
