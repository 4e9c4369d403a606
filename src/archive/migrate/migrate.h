/* Bringing the snapshots of a restic or Borg repository into the store. */
#ifndef SRC_ARCHIVE_MIGRATE_MIGRATE_H
#define SRC_ARCHIVE_MIGRATE_MIGRATE_H

#include "src/snapshot/snapshot.h"

enum migrate_tool {
    MIGRATE_RESTIC,
    MIGRATE_BORG,
};

/* Lasts for the call that it is passed to. */
struct migrated {
    const char *old_id;
    const char *old_name;
    const struct snapshot *snapshot; /* in a dry run, it has no ID and no tree */
    uint64_t files;
    uint64_t bytes;
    const struct error *failure; /* NULL unless the other tool could not give it */
};

struct migrate_options {
    enum migrate_tool tool;
    const char *location;
    const char *relative_to; /* as a user gives it: where Borg's relative paths began; or NULL */
    const char *host;        /* NULL for all */
    struct time_range times;
    bool no_delta;
    struct writer_options writer;
    void (*report)(void *context, const struct migrated *migrated);
    void *context;
};

struct migrate_result {
    const char *tool;
    const char *losses;     /* what its export cannot carry */
    uint64_t old_snapshots; /* all that it has */
    uint64_t brought;
    uint64_t incomplete; /* of those; each loss was warned of */
    uint64_t already_there;
    uint64_t failed;
    uint64_t bytes_added;
    bool has_sizes; /* the next three are known */
    uint64_t old_bytes;
    uint64_t new_bytes;
    uint64_t new_snapshots;
};

struct migration;

/* Lists the old snapshots, before there need be a store. Free it whether or not this succeeds. */
bool migration_new(const struct migrate_options *options, struct migration **out,
                   struct error *err);
void migration_free(struct migration *migration);

/*
 * Brings, oldest first, those that the store lacks. It is attached and has no writer.
 * A snapshot that the other tool cannot give is reported and counted,
 * and is no failure.
 */
bool migration_run(struct migration *migration, struct store *store, struct migrate_result *out,
                   struct error *err);

#endif
