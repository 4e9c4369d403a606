/* One HTTP exchange at a time on each of a pool of connections, through libcurl. */
#ifndef STORE_BACKEND_S3_HTTP_H
#define STORE_BACKEND_S3_HTTP_H

#include "base/array.h"
#include "store/backend/network.h"
#include "store/backend/s3/reply.h"

struct http_client;

/* Fails in a build without libcurl. */
bool http_available(struct error *err);

/* Borrows both. A `ca_bundle` holds the only certificates that are trusted, of a proxy too. */
bool http_client_new(struct network *network, const char *ca_bundle, struct http_client **out,
                     struct error *err);
void http_client_free(struct http_client *client);

struct http_part {
    uint64_t offset;
    size_t length;
};

struct http_request {
    const char *method; /* GET, PUT or DELETE */
    const char *url;
    const struct strings *headers;
    struct span body;
    size_t max_reply; /* a longer body is an error */
    /* If the answer is a whole object, only this part of it is kept. NULL for other requests. */
    const struct http_part *part;
};

/* Done once a whole reply has come, whatever its status. Any thread may call this. */
enum outcome http_exchange(struct http_client *client, const struct http_request *request,
                           struct http_reply *reply, struct error *err);

#endif
