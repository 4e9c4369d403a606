#include "cmd/output/status.h"

struct outcome {
    enum status status;
    const char *kind;
};

/* No default case, so that the compiler names a code that is added and not mapped. */
static struct outcome outcome_of(enum error_code code)
{
    switch (code) {
    case ERROR_NONE:
    case ERROR_FAILED:
        break;
    case ERROR_IO:
        return (struct outcome){STATUS_FAILED, "io"};
    case ERROR_NO_MEMORY:
        return (struct outcome){STATUS_FAILED, "no_memory"};
    case ERROR_ABSENT:
        return (struct outcome){STATUS_FAILED, "not_found"};
    case ERROR_SOURCE:
        return (struct outcome){STATUS_FAILED, "source"};
    case ERROR_UNSUPPORTED:
        return (struct outcome){STATUS_FAILED, "unsupported"};
    case ERROR_INTERRUPTED:
        return (struct outcome){STATUS_FAILED, "interrupted"};
    case ERROR_USAGE:
        return (struct outcome){STATUS_USAGE, "usage"};
    case ERROR_DAMAGED:
        return (struct outcome){STATUS_DAMAGED, "damaged"};
    case ERROR_LOCKED:
        return (struct outcome){STATUS_LOCKED, "locked"};
    case ERROR_PASSWORD:
        return (struct outcome){STATUS_PASSWORD, "password"};
    case ERROR_NO_REPOSITORY:
        return (struct outcome){STATUS_NO_REPOSITORY, "no_repository"};
    }
    return (struct outcome){STATUS_FAILED, "failed"};
}

enum status status_of_error(enum error_code code)
{
    return outcome_of(code).status;
}

const char *status_error_kind(enum error_code code)
{
    return outcome_of(code).kind;
}
