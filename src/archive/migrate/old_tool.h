/* Another backup tool, as its documented JSON and tar output show it. */
#ifndef SRC_ARCHIVE_MIGRATE_OLD_TOOL_H
#define SRC_ARCHIVE_MIGRATE_OLD_TOOL_H

#include "src/archive/migrate/layout.h"
#include "src/archive/migrate/listing.h"
#include "src/archive/migrate/program.h"

/* Starts zeroed. Its strings lie in the JSON of the tool's list. */
struct old_snapshot {
    const char *id;
    const char *name;       /* as the tool's users know it */
    const char *lasting[2]; /* what tells it from all others, even once it is retagged; or NULL */
    struct timestamp time;
    const char *host;
    const char *user;
    struct strings tags;
    struct strings paths; /* the words that say what was backed up */
};

struct old_repository {
    const struct old_tool *tool;
    const char *location;
    const char *relative_to; /* absolute; where relative paths began, or NULL if that is unknown */
};

/* What the tool refuses, or gives in a form that is not understood, is ERROR_SOURCE. */
struct old_tool {
    const char *name;
    const char *losses;                    /* what its export cannot carry */
    const char *const *password_variables; /* ends with NULL */
    bool exports_specials;                 /* devices and FIFOs */
    const char *stand_in;                  /* in its JSON, for a byte that is no UTF-8 */

    /* Gives an array, whose items `describe` takes. */
    bool (*list_snapshots)(const struct old_repository *old, json_object **out, struct error *err);
    bool (*describe)(const json_object *item, struct old_snapshot *out, struct error *err);

    /* In the order of the export. */
    bool (*list_items)(const struct old_repository *old, const struct old_snapshot *snapshot,
                       struct listing *out, struct error *err);
    bool (*find_sources)(const struct old_repository *old, const struct old_snapshot *snapshot,
                         struct listing *listing, struct layout *out, struct error *err);

    /* The process writes a tar. */
    bool (*start_export)(const struct old_repository *old, const struct old_snapshot *snapshot,
                         struct process *out, struct error *err);

    /* What all its snapshots take, as stored. */
    bool (*measure)(const struct old_repository *old, uint64_t *bytes, struct error *err);
};

extern const struct old_tool restic_tool;
extern const struct old_tool borg_tool;

#endif
