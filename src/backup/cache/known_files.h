/*
 * Which files need not be read. It asks the file cache of these sources, and then the caches that
 * backups of other sources have written since, so that a changed list of sources costs no reading.
 */
#ifndef SRC_BACKUP_CACHE_KNOWN_FILES_H
#define SRC_BACKUP_CACHE_KNOWN_FILES_H

#include "src/backup/cache/file_cache.h"
#include "src/live/file.h"

/* All of it is borrowed. */
struct known_files_options {
    struct store *store; /* attached */
    struct store_writer *writer;
    const char *location; /* of these sources' cache; NULL to know no file */
    const char *root;     /* as the snapshot records it */
    bool ignore_inode;
};

struct known_files;

bool known_files_new(const struct known_files_options *options, struct known_files **out,
                     struct error *err);
void known_files_free(struct known_files *known);

enum likeness {
    LIKENESS_NONE,
    LIKENESS_SIZE,    /* its cut hint may hold */
    LIKENESS_ASSUMED, /* only --ignore-inode takes it for unchanged; its chunks are stored */
    LIKENESS_FULL,    /* it is unchanged, and its chunks are stored */
};

/* Ask in walk order. Unless the likeness is none, gives a file that lasts until the next call. */
bool known_files_find(struct known_files *known, const char *path, const struct live_status *status,
                      const struct cached_file **file, enum likeness *likeness, struct error *err);

#endif
