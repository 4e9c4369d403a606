#include "store/backend/s3/reply.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "base/text_file.h"

bool http_reply_is_whole_object(const struct http_reply *reply)
{
    return reply->status == 200 && reply->entity_tag[0] && !reply->content_range[0];
}

static void keep_header(struct span line, const char *name, char *value, size_t size)
{
    const size_t skip = strlen(name);

    if (line.length < skip || strncasecmp((const char *)line.data, name, skip) != 0)
        return;
    const struct span text = text_trim((struct span){line.data + skip, line.length - skip});
    const size_t length = text.length < size ? text.length : 0;
    (void)snprintf(value, size, "%.*s", (int)length, (const char *)text.data);
}

/* The path and the query are left out, since they may be long, and may be secret. */
static void keep_location(struct span line, struct http_reply *reply)
{
    size_t slashes = 0;
    size_t length = 0;

    while (length < line.length && line.data[length] != '?' &&
           (line.data[length] != '/' || ++slashes < 3))
        length++;
    keep_header((struct span){line.data, length}, "location:", reply->location,
                sizeof reply->location);
}

#define KEEP(name, member) keep_header(line, name, reply->member, sizeof reply->member)

void http_reply_take_header(struct http_reply *reply, struct span line)
{
    while (line.length > 0 &&
           (line.data[line.length - 1] == '\r' || line.data[line.length - 1] == '\n'))
        line.length--;
    KEEP("content-length:", content_length);
    KEEP("content-encoding:", content_encoding);
    KEEP("content-range:", content_range);
    KEEP("etag:", entity_tag);
    KEEP("x-amz-bucket-region:", bucket_region);
    KEEP("x-amz-version-id:", version);
    KEEP("x-amz-delete-marker:", delete_marker);
    KEEP("retry-after:", retry_after_text);
    KEEP("date:", date_text);
    if (reply->status / 100 == 3)
        keep_location(line, reply);
}
