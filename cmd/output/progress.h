/* The text of the progress line. */
#ifndef CMD_OUTPUT_PROGRESS_H
#define CMD_OUTPUT_PROGRESS_H

#include <stddef.h>

#include "base/observer.h"

/* Starts zeroed, and starts again when the activity changes. */
struct progress_meter {
    char activity[48];
    double started; /* seconds */
    double sampled;
    uint64_t done; /* at the last sample: bytes if there are any, else items */
    bool counts_bytes;
    double rate; /* of `done`, a second, over the last few seconds */
};

void progress_sample(struct progress_meter *meter, const struct progress *progress, double now);

/* Writes less than `size` columns, leaving out the least useful parts first. */
void progress_format(const struct progress_meter *meter, const struct progress *progress,
                     char *line, size_t size);

#endif
