/* What a walk reports of a live tree, name by name. */
#ifndef SRC_LIVE_SIGHTING_H
#define SRC_LIVE_SIGHTING_H

#include "src/live/directory.h"
#include "src/live/file.h"

enum sighting_kind {
    SIGHTING_LEAF,     /* anything but a directory */
    SIGHTING_ENTER,    /* a directory, whose names follow */
    SIGHTING_LEAVE,    /* the end of those; it has only `parent` and `name` */
    SIGHTING_OMITTED,  /* it is there and cannot or must not be saved */
    SIGHTING_VANISHED, /* it was listed and is gone */
};

/* Its strings and spans belong to the list that holds it. */
struct sighting {
    enum sighting_kind kind;
    bool is_source;  /* the user named it, so a symlink was followed */
    bool is_partial; /* a directory that holds, or may hold, more than follows */
    bool is_image;   /* a device that is a source, or a stream, described as a regular file */
    struct live_directory *parent; /* NULL for the root */
    const char *name;
    struct live_status status;
    struct span xattrs;  /* not for a regular file: those are cheaper to get with its content */
    const char *target;  /* of a symlink */
    const char *trouble; /* what could not be read of it, or NULL */
    const char *remark;  /* why it is left out, in whole or part, on purpose; or NULL; static */
};

/*
 * Gives the path from the root, or NULL when out of memory. `path` starts zeroed, and must have
 * been given each SIGHTING_ENTER so far.
 */
const char *sighting_path(const struct sighting *sighting, struct buffer *path);

struct text_block;

/* Starts zeroed. */
struct sightings {
    struct sighting *items;
    size_t count;
    size_t capacity;
    struct text_block *blocks;
    size_t text_bytes;
    struct buffer scratch;
};

/* Adds a copy. */
bool sightings_add(struct sightings *list, const struct sighting *sighting, struct error *err);

/* Points `span` at a copy that lasts as long as the items. */
bool sightings_keep(struct sightings *list, struct span *span, struct error *err);

void sightings_clear(struct sightings *list);
void sightings_free(struct sightings *list);

/* The rest complete a sighting with what `list` then holds. They fail only for want of memory. */

/* The first trouble wins. */
bool sighting_set_trouble(struct sightings *list, struct sighting *sighting, const char *text,
                          struct error *err);

/* Likewise, with `what` and the text of errno. */
bool sighting_note_trouble(struct sightings *list, struct sighting *sighting, const char *what,
                           struct error *err);

/* Makes it vanished or omitted, as errno says. */
bool sighting_give_up(struct sightings *list, struct sighting *sighting, const char *what,
                      struct error *err);

/* From an open file; or, if `fd` is -1, by its name in `parent_fd`. */
bool sighting_read_xattrs(struct sightings *list, struct sighting *sighting, int fd, int parent_fd,
                          struct error *err);

/* Looks at a leaf, of which the name is known. `parent_fd` may be -1, with errno set. */
bool sighting_inspect(struct sightings *list, struct sighting *sighting, int parent_fd,
                      struct error *err);

#endif
