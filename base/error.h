/*
 * Errors. A function that can fail returns false and fills the caller's `struct error`, which
 * starts zeroed. The first error wins, so a failing clean-up cannot hide the cause. To go on
 * after a failure, pass a separate error or call error_clear.
 */
#ifndef BASE_ERROR_H
#define BASE_ERROR_H

#include <stdbool.h>

enum error_code {
    ERROR_NONE,
    ERROR_FAILED, /* none of the kinds below */
    ERROR_IO,
    ERROR_NO_MEMORY,
    ERROR_ABSENT,      /* the named thing does not exist */
    ERROR_DAMAGED,     /* stored bytes are wrong or missing */
    ERROR_SOURCE,      /* the data being backed up could not be read */
    ERROR_USAGE,       /* a bad argument or configuration */
    ERROR_UNSUPPORTED, /* an unknown format version or feature */
    ERROR_LOCKED,
    ERROR_PASSWORD,
    ERROR_NO_REPOSITORY,
    ERROR_INTERRUPTED,
};

struct error {
    enum error_code code;
    int system_code;    /* errno, or 0 */
    char message[1024]; /* may hold any bytes of a file name: escape it for display */
};

#define PRINTF_LIKE(format_at, first_at) __attribute__((format(printf, format_at, first_at)))

void error_set(struct error *err, enum error_code code, const char *format, ...) PRINTF_LIKE(3, 4);

/* Appends ": " and the text of errno. */
void error_set_errno(struct error *err, enum error_code code, const char *format, ...)
    PRINTF_LIKE(3, 4);

/* Puts the text and ": " before the message of an error that is already set. */
void error_prefix(struct error *err, const char *format, ...) PRINTF_LIKE(2, 3);

/* Copies `cause` unless `err` is already set. */
void error_copy(struct error *err, const struct error *cause);

void error_clear(struct error *err);

/* Whether a failed read means that the medium has lost those bytes, as with a bad sector. */
bool error_is_damage(const struct error *err);

bool error_is_lack_of_space(const struct error *err);

/* For `return fail(...)`. Macros, so that static analysis sees the false. */
#define fail(err, code, ...) (error_set(err, code, __VA_ARGS__), false)
#define fail_errno(err, code, ...) (error_set_errno(err, code, __VA_ARGS__), false)
#define fail_with(err, cause) (error_copy(err, cause), false)
#define fail_memory(err) fail(err, ERROR_NO_MEMORY, "out of memory")

#endif
