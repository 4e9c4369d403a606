/* Making a snapshot of paths, or of one stream. */
#ifndef SRC_BACKUP_BACKUP_H
#define SRC_BACKUP_BACKUP_H

#include "src/snapshot/snapshot.h"

/* Starts zeroed, and borrows all that it points to. A NULL list is an empty one. */
struct backup_options {
    /* What to save: either paths, as a user gives them, or a stream. */
    const struct strings *paths;
    const char *stream_name;
    char *const *command;     /* the stream's producer, as for execvp; NULL for standard input */
    const char *command_name; /* for messages; NULL for the program's */
    bool skip_missing;        /* a missing path counts as unreadable, unless all are missing */

    const struct strings *excludes;        /* patterns, in order */
    const struct strings *exclude_markers; /* names that a directory is left out for */
    uint64_t size_limit;                   /* larger files are left out; 0 for none */
    bool exclude_caches;
    bool one_file_system;

    const char *as;   /* the path to record for the source, or for the root of several */
    const char *host; /* NULL for this one */
    const struct strings *tags;
    const struct timestamp *time;          /* NULL for now */
    const struct compression *compression; /* NULL for the repository's default */

    bool reread;       /* take no file for unchanged */
    bool ignore_inode; /* a file is unchanged if its size and mtime are */
    bool no_delta;
    bool allow_shrink;
    bool skip_if_unchanged; /* then `is_skipped` may be set, with the last snapshot's ID */
    bool dry_run;
    bool list_files; /* name each file that is read, as NOTICE_INFO */

    /*
     * Unlocks the store and attaches it for STORE_APPEND. It is called once, on the calling
     * thread, while the walk is under way. NULL if the store is attached already.
     */
    bool (*attach)(void *context, struct error *err);
    void *context;
};

/* Finds a missing source before a password is asked for, or a repository is made. */
bool backup_check_sources(const struct backup_options *options, struct error *err);

/*
 * The store is open, has no writer, and its observer gets the warnings and the progress. What
 * cannot be read is warned of and counted, and is no failure; a missing source, a failed command
 * and an empty stream are. After a failure there is no snapshot. `out` starts zeroed, and the
 * caller frees it either way. A dry run gives an ID of zeros.
 */
bool backup_run(struct store *store, const struct backup_options *options, struct snapshot *out,
                struct error *err);

/* Whether something could not be read, kept changing while it was read, or has shrunk. */
static inline bool backup_needs_attention(const struct snapshot *snapshot)
{
    return snapshot->counts.errors || snapshot->counts.files_changed_while_read ||
           (snapshot->flags & SNAPSHOT_SHRUNKEN);
}

#endif
