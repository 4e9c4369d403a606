/*
 * The files that the last backup of some sources saved, in walk order, so that unchanged ones need
 * not be opened. It is only ever streamed. Nothing here fails: what cannot be read or written
 * makes a backup read more.
 */
#ifndef SRC_BACKUP_CACHE_FILE_CACHE_H
#define SRC_BACKUP_CACHE_FILE_CACHE_H

#include "src/snapshot/snapshot.h"

/* Any change to a file's content, attributes or flags moves its ctime. */
struct cached_file {
    uint64_t inode;
    struct timestamp mtime;
    struct timestamp ctime;
    struct content content;
    struct span xattrs;
    struct span cut_hint; /* may be empty */
};

/* The cache's place for a snapshot's sources, which the caller frees; or NULL. */
char *file_cache_locate(const char *state_directory, const struct snapshot *snapshot);

/* Adds the places of all caches, as far as it can. */
void file_cache_list(const char *state_directory, struct strings *out);

/* Likewise of the others that were written after this one, the newest first. */
void file_cache_list_newer(const char *location, struct strings *out);

struct file_cache_reader;

/* NULL if there is none, which the other functions accept. */
struct file_cache_reader *file_cache_open(const char *location);
void file_cache_close(struct file_cache_reader *reader);

/* The store's, from when the cache was written. */
struct span file_cache_inventory(const struct file_cache_reader *reader);

/* The root that its paths start at; NULL if it does not say. */
const char *file_cache_root(const struct file_cache_reader *reader);

/* Ask in walk order. The file lasts until the next call. NULL if it is not known. */
const struct cached_file *file_cache_find(struct file_cache_reader *reader, const char *path);

struct file_cache_writer;

/* NULL if it cannot be written, or another backup writes it. The other functions accept that. */
struct file_cache_writer *file_cache_begin(const char *location);
void file_cache_add(struct file_cache_writer *writer, const char *path,
                    const struct cached_file *file);

/* Takes the old cache's place, and removes those of other sources that have long been unused. */
bool file_cache_publish(struct file_cache_writer *writer, struct span inventory, const char *root);
void file_cache_writer_free(struct file_cache_writer *writer);

/*
 * Keeps only the files that `keeps` accepts, and empties what a killed backup left. A cache that
 * cannot be rewritten is removed. False only if the old one is still there.
 */
bool file_cache_filter(const char *location, bool (*keeps)(void *context, const char *path),
                       void *context);

#endif
