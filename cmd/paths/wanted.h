/* The operands SNAPSHOT [PATH...] of a command that has called session_browse. */
#ifndef CMD_PATHS_WANTED_H
#define CMD_PATHS_WANTED_H

#include "cmd/session/session.h"
#include "src/selection/selection.h"

#define PATHS_OPERAND_HELP                                                                         \
    "PATH is absolute as it was backed up, or relative to the snapshot's root or,\n"               \
    "failing that, to the working directory."

extern const struct command_option pattern_options[]; /* --include, --exclude */

/* Starts zeroed. Free it whether or not it was found. */
struct wanted {
    const struct snapshot *snapshot;
    struct selection selection; /* narrowed by pattern_options, if the command has them */
    /* From wanted_find_one: the path from the root, and what is there. */
    const char *path;
    struct owned_entry saved;
};

/*
 * Where SNAPSHOT could mean several series, the paths may tell which. If `is_in_place`, so may the
 * working directory, and any doubt that is left is ERROR_USAGE.
 */
bool wanted_find(struct session *session, bool is_in_place, struct wanted *out, struct error *err);

/* For a command that takes one PATH at most, and no patterns. Without one it finds the root. */
bool wanted_find_one(struct session *session, struct wanted *out, struct error *err);

void wanted_free(struct wanted *wanted);

#endif
