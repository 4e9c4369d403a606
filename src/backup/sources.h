/* From the paths that a user gives to the root and the sources of a snapshot. */
#ifndef SRC_BACKUP_SOURCES_H
#define SRC_BACKUP_SOURCES_H

#include "src/backup/backup.h"

/* Where the sources are now, which --as tells from where they are recorded. Starts zeroed. */
struct sources {
    char *root;
    struct strings paths; /* absolute, sorted and distinct */
    bool is_one_file;     /* a stream, or one source that is no directory */
};

/* Also sets the snapshot's root and sources. Fails for a source that is missing. */
bool sources_resolve(const struct backup_options *options, struct sources *out,
                     struct snapshot *snapshot, struct error *err);
void sources_free(struct sources *sources);

/* The deepest directory that holds all the paths, which are absolute. The caller frees it. */
bool sources_find_root(const struct strings *paths, bool is_one_file, char **out,
                       struct error *err);

/*
 * Appends a typed path, made absolute from `base` or, if that is NULL, the current directory.
 * Symlinks keep their names, so that a series goes on when one is pointed elsewhere.
 */
bool sources_add_absolute(struct strings *list, const char *base, const char *given,
                          struct error *err);

#endif
