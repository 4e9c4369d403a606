#include "base/secret.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

#include "base/file.h"
#include "base/process.h"
#include "base/text_file.h"

enum {
    MAX_SIZE = 64 << 10
};

static void wipe_buffer(struct buffer *buffer)
{
    if (buffer->data)
        explicit_bzero(buffer->data, buffer->capacity);
    buffer_free(buffer);
}

static bool as_password_error(struct error *err)
{
    if (err->code != ERROR_NO_MEMORY)
        err->code = ERROR_PASSWORD;
    return false;
}

static bool take_first_line(struct span text, char **secret, struct error *err)
{
    struct span line;

    if (!text_next_line(&text, &line))
        return fail(err, ERROR_PASSWORD, "it is empty");
    if (line.length == 0)
        return fail(err, ERROR_PASSWORD, "its first line, which is the password, is empty");
    *secret = strndup((const char *)line.data, line.length);
    return *secret || fail_memory(err);
}

bool secret_decode(struct span bytes, char **secret, struct error *err)
{
    struct buffer text = {0};
    const bool ok = buffer_reserve(&text, TEXT_DECODED_ROOM(bytes.length), err) &&
                    text_decode(bytes, &text, err) &&
                    take_first_line(buffer_span(&text), secret, err);

    wipe_buffer(&text);
    return ok || as_password_error(err);
}

/* Reads into room that never moves, so that one wipe reaches every copy. */
static bool read_whole(int fd, struct buffer *bytes, struct error *err)
{
    if (!buffer_reserve(bytes, MAX_SIZE + 1, err))
        return false;
    const ssize_t count = file_read(fd, bytes->data, MAX_SIZE + 1);
    if (count < 0)
        return fail_errno(err, ERROR_PASSWORD, "cannot read it");
    bytes->length = (size_t)count;
    return count <= MAX_SIZE || fail(err, ERROR_PASSWORD, "it is larger than %d bytes", MAX_SIZE);
}

bool secret_from_file(const char *path, char **secret, struct error *err)
{
    struct buffer bytes = {0};
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);

    if (fd < 0)
        return fail_errno(err, ERROR_PASSWORD, "cannot open the password file %s", path);
    const bool ok = read_whole(fd, &bytes, err) && secret_decode(buffer_span(&bytes), secret, err);
    if (!ok)
        error_prefix(err, "cannot use the password file %s", path);
    file_release(&fd);
    wipe_buffer(&bytes);
    return ok;
}

bool secret_from_command(const char *command, char **secret, struct error *err)
{
    const struct process_options options = {
        .arguments = PROCESS_SHELL(command),
        .name = "the password command",
        .input = PROCESS_NULL,
        .output = PROCESS_PIPE,
    };
    struct process process;
    struct buffer bytes = {0};

    if (!process_start(&options, &process, err))
        return as_password_error(err);
    const bool was_read = read_whole(process.output, &bytes, err);
    const bool failed = was_read && !process_finish(&process, err);
    const bool ok = was_read && !failed && secret_decode(buffer_span(&bytes), secret, err);
    if (!ok && !failed)
        error_prefix(err, "cannot use the output of the password command");
    process_stop(&process);
    wipe_buffer(&bytes);
    return ok || as_password_error(err);
}

void secret_free(char *secret)
{
    if (secret)
        explicit_bzero(secret, strlen(secret));
    free(secret);
}
