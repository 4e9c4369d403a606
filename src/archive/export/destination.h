/* Where an archive goes. A file gets its name only once it is whole and durable. */
#ifndef SRC_ARCHIVE_EXPORT_DESTINATION_H
#define SRC_ARCHIVE_EXPORT_DESTINATION_H

#include "base/buffer.h"

struct destination {
    const char *name; /* for messages */
    int fd;
    char *final_path;
    char *temporary_path; /* NULL unless such a file exists */
    uint64_t size;
};

/* Borrows the path, which is NULL for standard output. Close it whether or not this succeeds. */
bool destination_open(struct destination *destination, const char *path, struct error *err);
bool destination_write(struct destination *destination, struct span bytes, struct error *err);
bool destination_finish(struct destination *destination, struct error *err);

/* Removes a file that was not finished. */
void destination_close(struct destination *destination);

#endif
