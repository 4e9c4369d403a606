/*
 * What a snapshot's backup would leave out: by its excludes, and by the ignore files of the open
 * directories, both as they were saved and as they are now, since one may have ignored itself.
 */
#ifndef SRC_RESTORE_IGNORES_H
#define SRC_RESTORE_IGNORES_H

#include <sys/stat.h>

#include "src/snapshot/snapshot.h"

struct ignores;

/* Borrows the reader and the snapshot. */
bool ignores_new(struct store_reader *reader, const struct snapshot *snapshot, struct ignores **out,
                 struct error *err);
void ignores_free(struct ignores *ignores);

/* Takes in the ignore files of a directory. `saved` is NULL if the snapshot lacks the directory. */
bool ignores_enter(struct ignores *ignores, const char *path, int fd, const struct entry *saved,
                   struct error *err);
void ignores_leave(struct ignores *ignores);

bool ignores_match(const struct ignores *ignores, const char *path, bool is_directory);
bool ignores_size(const struct ignores *ignores, const struct stat *info);

/* Whether a file in the directory, such as a cache's tag, has all of it left out. */
bool ignores_directory(const struct ignores *ignores, int fd);

#endif
