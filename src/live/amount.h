/* How much a tree holds. */
#ifndef SRC_LIVE_AMOUNT_H
#define SRC_LIVE_AMOUNT_H

#include <stdint.h>

#include "base/observer.h"

/* Of regular files. */
struct amount {
    uint64_t files;
    uint64_t bytes;
};

/* Whether a live directory holds this much, counting what a backup would be told to leave out. */
bool amount_is_present(const char *directory, struct amount wanted, const struct observer *observer,
                       bool *is_present, struct error *err);

#endif
