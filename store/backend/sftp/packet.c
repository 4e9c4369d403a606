#include "store/backend/sftp/packet.h"

#include <endian.h>
#include <errno.h>
#include <string.h>

#include "base/array.h"
#include "base/span.h"

#define HAS_SIZE 0x1U
#define HAS_OWNER 0x2U
#define HAS_MODE 0x4U
#define HAS_TIMES 0x8U
#define HAS_EXTENSIONS 0x80000000U

enum {
    MAX_STATUS_TEXT = 600
};

void sftp_put_u32(struct buffer *out, uint32_t value)
{
    const uint32_t big = htobe32(value);

    buffer_put(out, &big, sizeof big);
}

void sftp_put_u64(struct buffer *out, uint64_t value)
{
    const uint64_t big = htobe64(value);

    buffer_put(out, &big, sizeof big);
}

void sftp_put_string(struct buffer *out, struct span bytes)
{
    sftp_put_u32(out, (uint32_t)bytes.length);
    buffer_put(out, bytes.data, bytes.length);
}

void sftp_put_text(struct buffer *out, const char *text)
{
    sftp_put_string(out, span_of_text(text));
}

void sftp_put_attributes(struct buffer *out, uint32_t mode)
{
    sftp_put_u32(out, mode ? HAS_MODE : 0);
    if (mode)
        sftp_put_u32(out, mode);
}

void sftp_put_owner(struct buffer *out, uint32_t user, uint32_t group)
{
    sftp_put_u32(out, HAS_OWNER);
    sftp_put_u32(out, user);
    sftp_put_u32(out, group);
}

uint32_t sftp_take_u32(struct cursor *in)
{
    uint32_t big = 0;

    cursor_copy(in, &big, sizeof big);
    return be32toh(big);
}

struct span sftp_take_string(struct cursor *in)
{
    return cursor_take(in, sftp_take_u32(in));
}

struct sftp_attributes sftp_take_attributes(struct cursor *in)
{
    const uint32_t flags = sftp_take_u32(in);
    struct sftp_attributes attributes = {.has_size = flags & HAS_SIZE,
                                         .has_time = flags & HAS_TIMES};

    if (flags & HAS_SIZE) {
        attributes.size = (uint64_t)sftp_take_u32(in) << 32;
        attributes.size |= sftp_take_u32(in);
    }
    if (flags & HAS_OWNER) {
        attributes.user = sftp_take_u32(in);
        attributes.group = sftp_take_u32(in);
    }
    if (flags & HAS_MODE)
        attributes.mode = sftp_take_u32(in);
    if (flags & HAS_TIMES) {
        (void)sftp_take_u32(in);
        attributes.modified = sftp_take_u32(in);
    }
    for (uint32_t left = flags & HAS_EXTENSIONS ? sftp_take_u32(in) : 0; left && !in->failed;
         left--) {
        (void)sftp_take_string(in);
        (void)sftp_take_string(in);
    }
    return attributes;
}

struct span sftp_take_name(struct cursor *in, struct sftp_attributes *attributes)
{
    const struct span name = sftp_take_string(in);

    (void)sftp_take_string(in); /* a line as from ls -l */
    *attributes = sftp_take_attributes(in);
    return name;
}

static const char *status_text(uint32_t status)
{
    static const char *const texts[] = {
        [SFTP_EOF] = "End of file",
        [SFTP_NO_SUCH_FILE] = "No such file",
        [SFTP_DENIED] = "Permission denied",
        [SFTP_BAD_MESSAGE] = "Bad message",
        [SFTP_UNSUPPORTED] = "Operation unsupported",
        [SFTP_NO_SPACE] = "No space left",
        [SFTP_OVER_QUOTA] = "Quota exceeded",
    };

    return status < COUNT_OF(texts) && texts[status] ? texts[status] : "Failure";
}

bool sftp_take_failure(struct cursor *in, uint32_t status, struct error *err)
{
    const struct span text = sftp_take_string(in);
    struct error cause = {0};
    const enum error_code code = status == SFTP_NO_SUCH_FILE ? ERROR_ABSENT : ERROR_IO;

    if (text.length == 0)
        error_set(&cause, code, "the server answered '%s' (status %u)", status_text(status),
                  status);
    else
        error_set(&cause, code, "the server answered '%.*s'",
                  (int)MIN(text.length, MAX_STATUS_TEXT), (const char *)text.data);
    if (status == SFTP_NO_SPACE || status == SFTP_OVER_QUOTA)
        cause.system_code = ENOSPC;
    return fail_with(err, &cause);
}

static bool is_named(struct span name, const char *text)
{
    return span_equal(name, span_of_text(text));
}

struct sftp_extensions sftp_take_extensions(struct cursor *in)
{
    struct sftp_extensions extensions = {0};

    while (in->left > 0 && !in->failed) {
        const struct span name = sftp_take_string(in);
        const bool is_first_version = is_named(sftp_take_string(in), "1");
        extensions.has_fsync |= is_first_version && is_named(name, SFTP_FSYNC);
        extensions.has_posix_rename |= is_first_version && is_named(name, SFTP_POSIX_RENAME);
    }
    return extensions;
}
