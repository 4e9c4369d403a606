/* The file systems that a restore has entered, to be synced at its end. For one thread at a time.
 */
#ifndef SRC_RESTORE_DISKS_H
#define SRC_RESTORE_DISKS_H

#include <sys/types.h>

#include "base/error.h"

enum {
    MAX_DISKS = 8
};

/* Starts zeroed. */
struct disks {
    struct {
        dev_t device;
        int fd;
    } held[MAX_DISKS];
    size_t count;
    bool has_others; /* for which there was no descriptor to spare */
};

/* Call it before writing there, since a descriptor hears only of the write errors after it. */
void disks_note(struct disks *disks, int directory_fd, dev_t device);

bool disks_sync(const struct disks *disks, struct error *err);
void disks_free(struct disks *disks);

#endif
