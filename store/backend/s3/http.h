/* One HTTP exchange at a time on each of a pool of connections, through libcurl. */
#ifndef STORE_BACKEND_S3_HTTP_H
#define STORE_BACKEND_S3_HTTP_H

#include "base/array.h"
#include "store/backend/network.h"

struct http_client;

/* Fails in a build without libcurl. */
bool http_available(struct error *err);

/* Borrows both. `ca_bundle` is NULL for the system's certificates. */
bool http_client_new(struct network *network, const char *ca_bundle, struct http_client **out,
                     struct error *err);
void http_client_free(struct http_client *client);

struct http_request {
    const char *method; /* GET, PUT or DELETE */
    const char *url;
    const struct strings *headers;
    struct span body;
    size_t max_reply; /* a longer body is an error */
};

/* A header that is missing or too long is "". */
struct http_reply {
    struct buffer *body; /* set by the caller; its content is replaced */
    long status;
    int64_t date; /* seconds since 1970, or -1 */
    char content_length[32];
    char content_range[96];
    char entity_tag[256];
    char bucket_region[64];
};

/* Done once a whole reply has come, whatever its status. Any thread may call this. */
enum outcome http_exchange(struct http_client *client, const struct http_request *request,
                           struct http_reply *reply, struct error *err);

#endif
