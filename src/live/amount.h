/* How much a tree holds. */
#ifndef SRC_LIVE_AMOUNT_H
#define SRC_LIVE_AMOUNT_H

#include <stdint.h>

#include "base/array.h"
#include "base/observer.h"

/* Of regular files. */
struct amount {
    uint64_t files;
    uint64_t bytes;
};

/* Stops at zero. */
static inline struct amount amount_minus(struct amount left, struct amount right)
{
    return (struct amount){left.files - MIN(left.files, right.files),
                           left.bytes - MIN(left.bytes, right.bytes)};
}

static inline struct amount amount_plus(struct amount left, struct amount right)
{
    return (struct amount){left.files + right.files, left.bytes + right.bytes};
}

/* Rounds up. */
static inline struct amount amount_share(struct amount whole, uint64_t parts)
{
    return (struct amount){(whole.files + parts - 1) / parts, (whole.bytes + parts - 1) / parts};
}

/* In files or in bytes. Nothing reaches no limit. */
static inline bool amount_reaches(struct amount amount, struct amount limit)
{
    return (amount.files && amount.files >= limit.files) ||
           (amount.bytes && amount.bytes >= limit.bytes);
}

/* Whether a live directory holds this much, counting what a backup would be told to leave out. */
bool amount_is_present(const char *directory, struct amount wanted, const struct observer *observer,
                       bool *is_present, struct error *err);

#endif
