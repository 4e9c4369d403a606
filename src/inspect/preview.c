#include "src/inspect/preview.h"

#include <errno.h>
#include <sys/stat.h>

#include "base/array.h"
#include "base/process.h"
#include "base/units.h"

#define COMPARED_MAX_BYTES (16 * MIB)

static bool read_start(struct store_reader *reader, const struct content *content, size_t limit,
                       struct buffer *out, struct error *err)
{
    const size_t length = (size_t)MIN(content->size, limit);

    if (length == 0)
        return true;
    uint8_t *room = buffer_extend(out, length);
    return room ? content_read(reader, CHUNK_DATA, content, 0, room, length, err)
                : fail_memory(err);
}

bool preview_text(struct store_reader *reader, const struct content *content, struct buffer *out,
                  struct error *err)
{
    const size_t start = out->length;

    return read_start(reader, content, PREVIEW_MAX_BYTES, out, err) &&
           (out->length == start || !memchr(out->data + start, 0, out->length - start) ||
            fail(err, ERROR_FAILED, "this is no text, but %s of binary data",
                 size_text(content->size).text));
}

static bool check_comparable(const struct content *content, const char *live_path,
                             struct error *err)
{
    struct stat live;

    if (lstat(live_path, &live) != 0)
        return errno == ENOENT ? fail(err, ERROR_ABSENT, "there is no live file %s", live_path)
                               : fail_errno(err, ERROR_IO, "cannot examine %s", live_path);
    if (!S_ISREG(live.st_mode))
        return fail(err, ERROR_FAILED, "%s is no regular file now", live_path);
    return MAX(content->size, (uint64_t)live.st_size) <= COMPARED_MAX_BYTES ||
           fail(err, ERROR_FAILED, "too large to compare here, over %s: %s saved, and %s live",
                size_text(COMPARED_MAX_BYTES).text, size_text(content->size).text,
                size_text((uint64_t)live.st_size).text);
}

static bool run_diff(struct span saved, const char *live_path, struct buffer *out,
                     struct error *err)
{
    const struct process_options diff = {
        .arguments =
            (const char *const[]){"diff", "-u", "-L", "saved", "-L", "live", "-", live_path, NULL},
        .input = PROCESS_PIPE,
        .output = PROCESS_PIPE,
        .errors = PROCESS_PIPE,
    };
    struct process_exchange exchange = {.input = saved, .max_output = 4 * COMPARED_MAX_BYTES};
    struct error cause = {0};
    const bool ok = process_run(&diff, &exchange, &cause) || exchange.status == 1;
    const char *complaint = exchange.errors.length ? buffer_text(&exchange.errors) : NULL;

    if (ok)
        buffer_put(out, exchange.output.data, exchange.output.length);
    else if (complaint)
        error_set(err, ERROR_IO, "%.*s", (int)strcspn(complaint, "\n"), complaint);
    else
        error_copy(err, &cause);
    buffer_free(&exchange.output);
    buffer_free(&exchange.errors);
    return ok && buffer_ok(out, err);
}

bool preview_difference(struct store_reader *reader, const struct content *content,
                        const char *live_path, struct buffer *out, struct error *err)
{
    struct buffer saved = {0};
    const bool ok = check_comparable(content, live_path, err) &&
                    read_start(reader, content, COMPARED_MAX_BYTES, &saved, err) &&
                    run_diff(buffer_span(&saved), live_path, out, err);

    buffer_free(&saved);
    return ok;
}
