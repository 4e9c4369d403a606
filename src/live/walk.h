/* Lists the sources depth first, each directory in the order of strcmp, and leaves out excludes. */
#ifndef SRC_LIVE_WALK_H
#define SRC_LIVE_WALK_H

#include "src/live/boundaries.h"
#include "src/live/sighting.h"
#include "src/patterns/patterns.h"

/* All that it points to must outlive the walk. */
struct walk_options {
    const char *root;              /* absolute */
    const struct strings *sources; /* absolute: the root, or below it; never excluded */
    struct patterns *excludes;     /* may be NULL */
    const struct strings *markers; /* names that a directory is left out for; may be NULL */
    uint64_t size_limit;           /* a survey gives larger files as omitted; 0 for none */
    bool exclude_caches;
    bool one_file_system;
    bool disregards_ignore_files;
    bool only_directories; /* gives other names only if they are sources */
    /* Left out wherever they are met: the repository and local state. Each may be NULL. */
    const char *own_directories[MAX_OWN_DIRECTORIES];
};

struct walk;

/* ERROR_SOURCE if the root cannot be reached. */
bool walk_new(const struct walk_options *options, struct walk **out, struct error *err);
void walk_free(struct walk *walk);

/*
 * Adds at most one sighting; its leaves are yet to be given to sighting_inspect. The first enters
 * the root, and the last leaves it.
 */
bool walk_step(struct walk *walk, struct sightings *out, struct error *err);
bool walk_is_done(const struct walk *walk);

#endif
