/* The paths of a snapshot that were asked for. */
#ifndef SRC_RESTORE_SELECTION_H
#define SRC_RESTORE_SELECTION_H

#include "src/snapshot/snapshot.h"

/* Starts zeroed. */
struct selection {
    struct strings chosen; /* from the root, sorted; "" is the root itself */
    uint64_t files;        /* regular files within */
    uint64_t bytes;
};

enum selected {
    SELECTED_NOT,
    SELECTED_ABOVE, /* on the way to a chosen path */
    SELECTED_WITHIN,
};

/* Takes paths as a user gives them, or none for everything. ERROR_ABSENT if one is not there. */
bool selection_make(struct store_reader *reader, const struct snapshot *snapshot,
                    const struct strings *paths, struct selection *out, struct error *err);
void selection_free(struct selection *selection);

enum selected selection_of(const struct selection *selection, const char *path);

#endif
