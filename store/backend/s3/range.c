#include "store/backend/s3/range.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "base/units.h"

static bool is_right_part(const struct http_part *wanted, const struct http_reply *reply)
{
    const uint64_t end = wanted->offset + reply->body->length;
    char expected[sizeof reply->content_range];
    char total[32];

    const int length = snprintf(expected, sizeof expected, "bytes %" PRIu64 "-%" PRIu64 "/",
                                wanted->offset, end - 1);
    (void)snprintf(total, sizeof total, "%" PRIu64, end);
    return strncasecmp(reply->content_range, expected, (size_t)length) == 0 &&
           (reply->body->length >= wanted->length ||
            strcmp(reply->content_range + length, total) == 0);
}

static bool accept_part(void *context, const struct http_reply *reply, struct error *err)
{
    const char *encoding = reply->content_encoding;

    if (strcasestr(encoding, "zip") || strcasestr(encoding, "deflate") ||
        strcasestr(encoding, "zstd") || strcasecmp(encoding, "br") == 0)
        return fail(err, ERROR_IO, "the server sent the object recoded as %s", encoding);
    /* Some servers give a range the status 200. */
    if (reply->status == 206 || reply->content_range[0])
        return is_right_part(context, reply) ||
               fail(err, ERROR_IO, "the server sent another range than was asked for");
    /* It is known to be whole only if its length was announced. */
    return (http_reply_is_whole_object(reply) && reply->content_length[0]) ||
           fail(err, ERROR_IO, "the server sent something other than the object");
}

static bool is_at_most(const char *digits, uint64_t limit)
{
    struct error ignored = {0};
    uint64_t number;

    return count_parse(digits, &number, &ignored) && number <= limit;
}

/* A refused range is taken to lie past the object's end only if the server gives the size. */
static bool is_past_end(const struct s3_request *request)
{
    const char *slash = strchr(request->reply.content_range, '/');

    return request->reply.status == 416 &&
           is_at_most(slash ? slash + 1 : request->fault.object_size, request->part->offset);
}

/* What comes with no Content-Range and is no longer than the range may be either. */
static bool may_be_the_range(const struct s3_request *request)
{
    return request->part->offset > 0 && http_reply_is_whole_object(&request->reply) &&
           is_at_most(request->reply.content_length, request->part->length);
}

bool s3_read_range(struct s3_client *client, const char *path, uint64_t offset, size_t length,
                   struct buffer *out, struct error *err)
{
    /* Servers reckon in signed numbers, and there is no empty range. */
    struct http_part part = {MIN(offset, INT64_MAX / 2),
                             (size_t)MIN(MAX(length, 1), INT64_MAX / 2)};
    char range[64];
    struct s3_request request = {.method = "GET",
                                 .path = path,
                                 .headers =
                                     (const struct s3_header[]){{"range", range}, {NULL, NULL}},
                                 .part = &part,
                                 .reply_body = out,
                                 .max_reply = length,
                                 .accept = accept_part,
                                 .context = &part};
    struct error cause = {0};

    (void)snprintf(range, sizeof range, "bytes=%" PRIu64 "-%" PRIu64, part.offset,
                   part.offset + part.length - 1);
    bool ok = s3_send(client, &request, &cause);
    /* Too few bytes would be taken for damage, so a doubt is settled by asking for all. */
    if (ok ? may_be_the_range(&request) : request.reply.status == 416 && !is_past_end(&request)) {
        request.headers = NULL;
        error_clear(&cause);
        ok = s3_send(client, &request, &cause);
    }
    out->length = ok ? MIN(out->length, length) : 0;
    return ok || is_past_end(&request) || fail_with(err, &cause);
}
