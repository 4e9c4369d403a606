#include "src/live/rules.h"

#include <errno.h>
#include <sys/stat.h>

#include "base/file.h"
#include "src/live/file.h"

#define CACHE_TAG_SIGNATURE "Signature: 8a477f597d28d172789f06886806bc55"

bool rules_is_rule_file(const char *name)
{
    return strcmp(name, PATTERNS_FILE_NAME) == 0 || strcmp(name, CACHE_TAG_NAME) == 0;
}

/* Reads up to `limit` bytes. What is absent, or no regular file, is empty. Sets errno. */
static bool read_start(int directory_fd, const char *name, size_t limit, struct buffer *out)
{
    struct live_status status;

    if (!live_stat(directory_fd, name, false, &status))
        return errno == ENOENT;
    if (!S_ISREG(status.mode))
        return true;

    const size_t wanted = (size_t)MIN(status.size, limit);
    uint8_t *bytes = buffer_extend(out, wanted);
    int fd = bytes ? live_open(directory_fd, name, false, 0) : -1;
    const ssize_t length = fd < 0 ? -1 : file_read(fd, bytes, wanted);
    file_release(&fd);
    out->length = (size_t)MAX(length, 0);
    return length >= 0;
}

bool rules_load_ignore_file(int directory_fd, struct patterns **out, struct error *err)
{
    struct buffer bytes = {0};
    struct strings lines = {0};
    bool ok = read_start(directory_fd, PATTERNS_FILE_NAME, PATTERNS_MAX_FILE_SIZE + 1, &bytes);

    *out = NULL;
    if (!ok && buffer_ok(&bytes, err))
        error_set_errno(err, ERROR_SOURCE, "cannot read it");
    if (ok && bytes.length > PATTERNS_MAX_FILE_SIZE)
        ok = fail(err, ERROR_SOURCE, "it is too large");
    if (ok && bytes.length)
        ok = patterns_decode(buffer_span(&bytes), &lines, err) && patterns_new(&lines, out, err);
    if (!ok)
        error_prefix(err, "cannot apply " PATTERNS_FILE_NAME);
    strings_free(&lines);
    buffer_free(&bytes);
    return ok;
}

bool rules_is_cache_directory(int directory_fd)
{
    const size_t length = strlen(CACHE_TAG_SIGNATURE);
    struct buffer start = {0};
    const bool is_tagged = read_start(directory_fd, CACHE_TAG_NAME, length, &start) &&
                           start.length == length &&
                           memcmp(start.data, CACHE_TAG_SIGNATURE, length) == 0;

    buffer_free(&start);
    return is_tagged;
}

const char *rules_find_marker(int directory_fd, const struct strings *markers)
{
    struct live_status status;

    for (size_t i = 0; markers && i < markers->count; i++)
        if (live_stat(directory_fd, markers->items[i], false, &status))
            return markers->items[i];
    return NULL;
}
