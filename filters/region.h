/*
 * Memory for large tables that are read at random. It lies on huge pages where it can, changes
 * size without a second copy, and goes back to the system as soon as it is freed.
 */
#ifndef FILTERS_REGION_H
#define FILTERS_REGION_H

#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

enum {
    REGION_SLACK = 16 /* bytes past the end that a wide load or store may touch */
};

/* Starts zeroed. */
struct region {
    uint8_t *data;
    size_t length;
};

/* Keeps the content that fits. Added bytes are zero. On failure the region is as it was. */
bool region_resize(struct region *region, size_t length, struct error *err);

void region_free(struct region *region);

#endif
