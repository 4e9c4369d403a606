/* Signed requests to one bucket, made again until the answer is certain. */
#ifndef STORE_BACKEND_S3_CLIENT_H
#define STORE_BACKEND_S3_CLIENT_H

#include <pthread.h>

#include "store/backend/s3/credentials.h"
#include "store/backend/s3/http.h"
#include "store/backend/s3/sign.h"
#include "store/backend/s3/xml.h"

struct s3_client {
    struct s3_config config;
    struct network network;
    struct s3_credentials credentials;
    struct http_client *http;
    atomic_bool bucket_was_seen;
    pthread_mutex_t mutex; /* guards what the server teaches us: */
    char region[S3_MAX_REGION + 1];
    int64_t clock_offset; /* seconds by which its clock is ahead */
};

/* Close it after a failure too. */
bool s3_client_open(struct s3_client *client, const char *location,
                    const struct backend_options *options, struct error *err);
void s3_client_close(struct s3_client *client);

struct s3_request {
    const char *method;
    const char *path;                /* below the prefix; NULL for the bucket itself */
    const char *query;               /* encoded and sorted; NULL for none */
    const struct s3_header *headers; /* ends with a NULL name; may be NULL */
    const struct http_part *part;    /* what is wanted of an object; NULL unless one is read */
    struct span body;
    struct buffer *reply_body; /* NULL if it is not wanted */
    size_t max_reply;          /* beyond the room that an error document needs */
    /* Looks at a reply that claims success. After ERROR_IO the request is made again. */
    bool (*accept)(void *context, const struct http_reply *reply, struct error *err);
    void *context;
    /* Set to what the last attempt was told. */
    struct http_reply reply; /* but for its body */
    struct s3_fault fault;
};

/* ERROR_ABSENT only if the server names as missing the key, or a bucket not yet seen. */
bool s3_send(struct s3_client *client, struct s3_request *request, struct error *err);

#endif
