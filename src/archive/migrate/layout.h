/*
 * Where the paths of another tool's snapshot were. Both tools store a source as it was typed, so a
 * stored path is only the end of an absolute one.
 */
#ifndef SRC_ARCHIVE_MIGRATE_LAYOUT_H
#define SRC_ARCHIVE_MIGRATE_LAYOUT_H

#include "base/array.h"
#include "base/buffer.h"

/* Stands for the directory that relative paths began in, where that is not known. */
#define LAYOUT_UNKNOWN_BASE "/borg"

struct layout_place;

/* Starts zeroed. Add the sources, seal it, and then ask. */
struct layout {
    struct strings sources;     /* absolute; sorted and distinct once sealed */
    struct strings directories; /* absolute; those that lead to a source, and may not be stored */
    bool has_file_source;
    bool has_unknown_base;
    struct layout_place *places;
    size_t place_count;
    size_t place_capacity;
};

/* `source` is absolute and ends with `stored`, which is NULL if the snapshot holds nothing of it.
 */
bool layout_add(struct layout *layout, const char *source, const char *stored, bool is_directory,
                struct error *err);
void layout_seal(struct layout *layout);

/* What came before a stored path: "" or an absolute directory. NULL if it belongs to no source. */
const char *layout_base_of(const struct layout *layout, const char *stored);

void layout_free(struct layout *layout);

#endif
