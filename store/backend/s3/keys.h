/* The keys that requests are signed with, and the JSON in which a credential_process gives them. */
#ifndef STORE_BACKEND_S3_KEYS_H
#define STORE_BACKEND_S3_KEYS_H

#include "base/buffer.h"

/* Starts zeroed, and owns its strings. */
struct s3_keys {
    char *access;
    char *secret;
    char *token;        /* or NULL */
    int64_t expiration; /* seconds since 1970, or 0 for never */
};

/* Free `keys` after a failure too. No message repeats the text, which is secret. */
bool s3_keys_parse(struct span json, struct s3_keys *keys, struct error *err);

bool s3_keys_copy(struct s3_keys *to, const struct s3_keys *from, struct error *err);

/* Wipes them. */
void s3_keys_free(struct s3_keys *keys);

/* Whether the text, which may be NULL, can stand in a header: it has no control character. */
bool s3_text_is_plain(const char *text);

#endif
