/* What the kernel's table of mounts says. Where /proc is not mounted, it says nothing. */
#ifndef SRC_LIVE_MOUNTS_H
#define SRC_LIVE_MOUNTS_H

#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

/* Starts zeroed. */
struct devices {
    uint64_t *items;
    size_t count;
    size_t capacity;
};

/* Adds the device of each mounted file system of a type, such as "tmpfs". */
bool devices_add_mounted(struct devices *devices, const char *type, struct error *err);
bool devices_contain(const struct devices *devices, uint64_t device);
void devices_free(struct devices *devices);

#endif
