/*
 * What a PATH that a user typed means in a snapshot. A relative one starts at the snapshot's root,
 * or, if nothing is there, at the working directory.
 */
#ifndef SRC_SELECTION_TYPED_PATH_H
#define SRC_SELECTION_TYPED_PATH_H

#include "src/snapshot/catalog.h"

/* Starts zeroed. */
struct typed_path {
    const char *text;      /* borrowed */
    struct strings places; /* where it leads on this host: absolute, in each known spelling */
};

bool typed_path_make(const char *text, struct typed_path *out, struct error *err);
void typed_path_free(struct typed_path *typed);

/* Whether it leads to one of the snapshot's sources, or into one. */
bool typed_path_is_in_source(const struct typed_path *typed, const struct snapshot *snapshot);

/* Starts zeroed. Both paths are from the root. */
struct found_path {
    char *path;  /* NULL if the snapshot lacks it */
    char *rival; /* what it means from the working directory, if that lost to the root's reading */
    bool has_rival; /* the snapshot has that too */
    struct owned_entry saved;
};

bool typed_path_find(struct store_reader *reader, const struct snapshot *snapshot,
                     const struct typed_path *typed, struct found_path *out, struct error *err);
void found_path_free(struct found_path *found);

/* Whether the snapshot has all `count` paths. What is behind a damaged listing is not had. */
bool typed_paths_are_held(struct store_reader *reader, const struct snapshot *snapshot,
                          const struct typed_path *typed, size_t count, bool *are_held,
                          struct error *err);

#endif
