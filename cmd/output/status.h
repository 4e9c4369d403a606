/* Exit statuses. */
#ifndef CMD_OUTPUT_STATUS_H
#define CMD_OUTPUT_STATUS_H

#include "base/error.h"

enum status {
    STATUS_DONE = 0,
    STATUS_FAILED = 1,
    STATUS_USAGE = 2,
    STATUS_ATTENTION = 3,
    STATUS_DAMAGED = 4,
    STATUS_LOCKED = 5,
    STATUS_PASSWORD = 6,
    STATUS_NO_REPOSITORY = 7,
};

enum status status_of_error(enum error_code code);

/* The `kind` of an error in JSON. */
const char *status_error_kind(enum error_code code);

#endif
