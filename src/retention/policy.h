/* Which snapshots to keep. */
#ifndef SRC_RETENTION_POLICY_H
#define SRC_RETENTION_POLICY_H

#include <stdint.h>

#include "base/array.h"

enum keep_rule {
    KEEP_LAST,
    KEEP_HOURLY,
    KEEP_DAILY,
    KEEP_WEEKLY,
    KEEP_MONTHLY,
    KEEP_YEARLY,
    KEEP_RULE_COUNT,
};

/* Starts zeroed. A snapshot stays if any rule keeps it. */
struct policy {
    uint32_t counts[KEEP_RULE_COUNT];
    uint64_t within_seconds; /* before the newest snapshot of the series */
    struct strings tags;
};

#endif
