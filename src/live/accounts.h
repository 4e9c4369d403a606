/* This host's users and groups. Each look-up may read a file, or ask a server. */
#ifndef SRC_LIVE_ACCOUNTS_H
#define SRC_LIVE_ACCOUNTS_H

#include <stdint.h>

#include "base/error.h"

enum account_kind {
    ACCOUNT_USER,
    ACCOUNT_GROUP,
};

/* Both fail only for want of memory, and leave `out` alone if there is no such account. */

/* The caller frees the name. */
bool account_find_name(enum account_kind kind, uint32_t id, char **out, struct error *err);
bool account_find_id(enum account_kind kind, const char *name, uint32_t *out, struct error *err);

#endif
