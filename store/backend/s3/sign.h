/*
 * AWS Signature Version 4. libcurl has a signer too, but which requests it signs correctly
 * depends on its version, and we must be able to sign by the server's clock.
 */
#ifndef STORE_BACKEND_S3_SIGN_H
#define STORE_BACKEND_S3_SIGN_H

#include "base/array.h"
#include "base/buffer.h"

struct s3_header {
    const char *name;  /* in lower case */
    const char *value; /* NULL to leave it out */
};

struct s3_signing {
    const char *method;
    const char *host;
    const char *path;  /* encoded */
    const char *query; /* encoded and sorted; "" for none */
    struct span body;
    const struct s3_header *more; /* ends with a NULL name; may be NULL */
    int64_t time;                 /* seconds since 1970 */
    const char *region;
    const char *access_key;
    const char *secret_key;
    const char *session_token; /* or NULL */
};

/* Adds the request's headers as "name:value": the body's checksums, and last the signature. */
bool s3_sign(const struct s3_signing *request, struct strings *headers, struct error *err);

enum s3_encoding {
    S3_ENCODE_PATH, /* keeps '/' */
    S3_ENCODE_QUERY,
};

/* Appends `text` percent-encoded. */
void s3_encode(struct buffer *out, const char *text, enum s3_encoding encoding);

#endif
