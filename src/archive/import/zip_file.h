/*
 * A zip in a file. Only its directory, at the end, has the modes and symlinks, and shows that it is
 * whole. libarchive looks for that in the last 16 KiB, so it is shown the file without the comment.
 */
#ifndef SRC_ARCHIVE_IMPORT_ZIP_FILE_H
#define SRC_ARCHIVE_IMPORT_ZIP_FILE_H

#include <archive.h>

#include "base/buffer.h"

struct zip_file {
    int fd;                /* borrowed */
    const char *name;      /* for messages */
    struct error *failure; /* gets the cause when a read for libarchive fails */
    uint64_t start;        /* in the file; the next two count from there */
    uint64_t size;
    uint64_t position;
    uint8_t block[256 << 10];
};

/* Whether the bytes begin as a zip does. Other bytes, such as a program, may come before one. */
bool zip_begins(struct span head);

/* Sets `start` and `size`, or leaves that 0 if the file does not end as a zip does. */
bool zip_file_find_end(struct zip_file *zip, bool begins_as_zip, struct error *err);

/* Gives libarchive's status. */
int zip_file_open(struct zip_file *zip, struct archive *members);

#endif
