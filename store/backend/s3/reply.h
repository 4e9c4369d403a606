/* What we need to know of an HTTP reply. */
#ifndef STORE_BACKEND_S3_REPLY_H
#define STORE_BACKEND_S3_REPLY_H

#include "base/buffer.h"

/* A header that is missing or too long is "". */
struct http_reply {
    struct buffer *body; /* set by the caller; its content is replaced */
    long status;
    int64_t date;         /* seconds since 1970, or -1 */
    uint64_t retry_after; /* seconds, or 0 */
    char date_text[64];
    char retry_after_text[64];
    char content_length[32];
    char content_encoding[32];
    char content_range[96];
    char entity_tag[256];
    char location[320]; /* only its scheme and host, and only of a redirection */
    char bucket_region[64];
    char version[128];
    char delete_marker[8];
};

/* Whether it is an object from its start, as against a range, an error or some other page. */
bool http_reply_is_whole_object(const struct http_reply *reply);

/* Takes one line of the head, after `status` is set. It leaves the two times to the caller. */
void http_reply_take_header(struct http_reply *reply, struct span line);

#endif
