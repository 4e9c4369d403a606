/*
 * One directory across all the snapshots of a series: each name that it ever had, and what that
 * was when. It is read in steps, newest first, and can be looked at between them.
 */
#ifndef SRC_INSPECT_FOLDER_H
#define SRC_INSPECT_FOLDER_H

#include "src/inspect/diff.h"
#include "src/inspect/series.h"

/* What a name was in some consecutive snapshots. Metadata alone makes no new stretch. */
struct stretch {
    struct stretch *older;
    struct content content;
    char *target;   /* of a symlink */
    uint64_t bytes; /* of a file, or of all the files below a directory */
    int64_t mtime;  /* as in `last` */
    uint32_t first; /* places in the series */
    uint32_t last;
    enum entry_type type;
};

/* It lasts as long as its folder, and gains older stretches until that is complete. */
struct lifeline {
    struct stretch newest;
    struct stretch *oldest;
    char name[];
};

struct folder;

/* Both borrow all that they are given. `directory` is one of the parent's. */
bool folder_open_root(struct store_reader *reader, const struct series *series,
                      struct diff_gaps *gaps, struct folder **out, struct error *err);
bool folder_open(struct folder *parent, const struct lifeline *directory, struct folder **out,
                 struct error *err);
void folder_free(struct folder *folder);

/*
 * Reads a few thousand entries at most, of its own or of a folder above. A damaged listing is
 * warned of and ends there. After a failure it can be called again.
 */
bool folder_read(struct folder *folder, struct error *err);
bool folder_is_complete(const struct folder *folder);

/* From the root, which is "". */
const char *folder_path(const struct folder *folder);

/* That of one of its names, which the caller frees; NULL when out of memory. */
char *folder_path_of(const struct folder *folder, const struct lifeline *lifeline);

/* The names so far, by strcmp. The array lasts until the next read of any folder. */
const struct lifeline *const *folder_names(const struct folder *folder, size_t *count);
const struct lifeline *folder_find(const struct folder *folder, const char *name);

/* Orders by type and content, like strcmp. Those that are equal are one version. */
int stretch_compare(const struct stretch *left, const struct stretch *right);

struct past_version {
    const struct stretch *newest;
    uint32_t first;
    uint32_t snapshot_count;
};

/* Newest first. The caller frees the array. */
bool lifeline_versions(const struct lifeline *lifeline, struct past_version **out, size_t *count,
                       struct error *err);

#endif
