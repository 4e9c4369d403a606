/* File I/O that goes on after short transfers and signals. */
#ifndef BASE_FILE_H
#define BASE_FILE_H

#include <sys/types.h>

#include "base/buffer.h"

/* These fail with errno set, since only the caller can name the file. */

/* Both return fewer bytes than asked for only at the end of the file, and -1 on failure. */
ssize_t file_read(int fd, void *bytes, size_t length);
ssize_t file_read_at(int fd, void *bytes, size_t length, uint64_t offset);

bool file_write(int fd, const void *bytes, size_t length);
bool file_write_at(int fd, const void *bytes, size_t length, uint64_t offset);

/* Renames a file, but fails with EEXIST rather than replace anything. */
bool file_rename_new(const char *from, const char *to);

/* Closes a descriptor whose writes need not last, if it is open, and sets it to -1. Keeps errno. */
void file_release(int *fd);

/* These name the path in their errors. */

/* Replaces the content of `out`. ERROR_ABSENT if there is no such file. */
bool file_load(const char *path, size_t max_length, struct buffer *out, struct error *err);

/* Durable, and whole or not at all: temporary name, fsync, rename, fsync of the directory. */
bool file_replace(const char *path, struct span content, mode_t mode, struct error *err);

/* The same, through `fd`, which is open on `temporary`. Closes it, and leaves no temporary file. */
bool file_publish(int fd, const char *temporary, const char *path, struct span content,
                  struct error *err);

/* The same, but as file_rename_new: `system_code` is EEXIST if something has that path. */
bool file_publish_new(int fd, const char *temporary, const char *path, struct span content,
                      struct error *err);

bool file_sync_directory(const char *path, struct error *err);

/* Makes a directory and its missing parents, durably. */
bool file_make_directories(const char *path, mode_t mode, struct error *err);

/* Where large files that are unlinked at once may go. */
const char *file_temporary_directory(void);

/* "directory/name", which the caller frees; NULL when out of memory. */
char *path_join(const char *directory, const char *name);

#endif
