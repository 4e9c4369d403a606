/* The parts of a snapshot that were asked for, by path and by pattern. */
#ifndef SRC_SELECTION_SELECTION_H
#define SRC_SELECTION_SELECTION_H

#include "src/patterns/patterns.h"
#include "src/snapshot/snapshot.h"

/* Starts zeroed. Paths are from the root, and sorted; "" is the root itself. */
struct selection {
    struct strings chosen;
    struct strings dropped; /* below chosen ones */
    uint64_t files;         /* regular files within */
    uint64_t bytes;
    struct patterns *includes; /* both NULL unless it was narrowed */
    struct patterns *excludes;
};

enum selected {
    SELECTED_NOT,
    SELECTED_ABOVE, /* on the way to a chosen path */
    SELECTED_WITHIN,
};

/* Takes paths for snapshot_resolve_path, or none for everything. ERROR_ABSENT if one is missing. */
bool selection_make(struct store_reader *reader, const struct snapshot *snapshot,
                    const struct strings *paths, struct selection *out, struct error *err);
void selection_free(struct selection *selection);

/*
 * Keeps what lies at or below a match of `includes`, if there are any, and not at or below one of
 * `excludes`. Warns of each pattern that matches nothing. ERROR_ABSENT if nothing is left. A
 * directory whose listing is damaged stays SELECTED_ABOVE, so that a walk meets the damage.
 */
bool selection_narrow(struct store_reader *reader, const struct snapshot *snapshot,
                      const struct strings *includes, const struct strings *excludes,
                      struct selection *selection, struct error *err);

enum selected selection_of(const struct selection *selection, const char *path);

/* Whether the patterns leave out this name, which need not be in the snapshot. */
bool selection_rejects(const struct selection *selection, const char *path, bool is_directory);

#endif
