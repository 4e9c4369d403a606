#include "base/error.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

enum {
    KEPT_TAIL = 400
};

/* An overlong message loses its middle, since its end says what went wrong. */
static void append(struct error *err, const char *text)
{
    static const char gap[] = "...";
    const size_t room = sizeof err->message - 1;
    size_t used = strlen(err->message);
    size_t length = strlen(text);

    if (used + length > room) {
        const size_t tail = length < KEPT_TAIL ? length : KEPT_TAIL;
        const size_t head = room - tail - strlen(gap);
        if (used < head)
            memcpy(err->message + used, text, head - used);
        memcpy(err->message + head, gap, sizeof gap);
        used = head + strlen(gap);
        text += length - tail;
        length = tail;
    }
    memcpy(err->message + used, text, length + 1);
}

PRINTF_LIKE(2, 0)
static void write_message(struct error *err, const char *format, va_list arguments)
{
    char text[8192];

    if (vsnprintf(text, sizeof text, format, arguments) < 0)
        text[0] = '\0';
    err->message[0] = '\0';
    append(err, text);
}

void error_set(struct error *err, enum error_code code, const char *format, ...)
{
    va_list arguments;

    if (err->code != ERROR_NONE)
        return;
    err->code = code;
    err->system_code = 0;
    va_start(arguments, format);
    write_message(err, format, arguments);
    va_end(arguments);
}

void error_set_errno(struct error *err, enum error_code code, const char *format, ...)
{
    const int system_code = errno;
    char reason[128];
    va_list arguments;

    if (err->code != ERROR_NONE)
        return;
    err->code = code;
    err->system_code = system_code;
    va_start(arguments, format);
    write_message(err, format, arguments);
    va_end(arguments);
    append(err, ": ");
    append(err, strerror_r(system_code, reason, sizeof reason));
}

void error_prefix(struct error *err, const char *format, ...)
{
    const struct error cause = *err;
    va_list arguments;

    va_start(arguments, format);
    write_message(err, format, arguments);
    va_end(arguments);
    append(err, ": ");
    append(err, cause.message);
}

void error_copy(struct error *err, const struct error *cause)
{
    if (err->code == ERROR_NONE)
        *err = *cause;
}

void error_clear(struct error *err)
{
    err->code = ERROR_NONE;
    err->system_code = 0;
    err->message[0] = '\0';
}

bool error_is_damage(const struct error *err)
{
    /* File systems with checksums report a mismatch as EBADMSG or EUCLEAN. */
    return err->code == ERROR_DAMAGED ||
           (err->code == ERROR_IO && (err->system_code == EIO || err->system_code == EBADMSG ||
                                      err->system_code == EUCLEAN));
}

bool error_is_lack_of_space(const struct error *err)
{
    return err->system_code == ENOSPC || err->system_code == EDQUOT;
}
