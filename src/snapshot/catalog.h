/* All the snapshots of a repository, and choosing among them. */
#ifndef SRC_SNAPSHOT_CATALOG_H
#define SRC_SNAPSHOT_CATALOG_H

#include "base/intern.h"
#include "src/snapshot/snapshot.h"

/* Starts zeroed. */
struct catalog {
    struct snapshot *snapshots; /* oldest first */
    size_t count;
    struct object_names damaged; /* records that could not be read; each was warned of */
    struct intern_set lists;     /* owns the snapshots' lists, which mostly repeat */
};

enum catalog_scope {
    CATALOG_LIVE,
    CATALOG_FORGOTTEN,
};

/* Needs the store unlocked. */
bool catalog_load(struct store *store, enum catalog_scope scope, struct catalog *out,
                  struct error *err);
void catalog_free(struct catalog *catalog);

/* A snapshot must have the host, if one is given, and every tag and source. Borrows them. */
struct snapshot_filter {
    const char *host;
    const struct strings *tags;
    const struct strings *sources; /* absolute */
};

/* A NULL filter, or member, lets all pass. */
bool snapshot_matches(const struct snapshot *snapshot, const struct snapshot_filter *filter);

/*
 * Takes an ID or a unique prefix, "latest", "latest~N", "ID~N", "oldest", or a date or time for the
 * newest up to then. ERROR_ABSENT if none fits, ERROR_DAMAGED if it names a damaged record, and
 * ERROR_USAGE if it is malformed or ambiguous.
 */
bool catalog_select(const struct catalog *catalog, const char *choice,
                    const struct snapshot_filter *filter, const struct snapshot **out,
                    struct error *err);

/* What kind of choice it was. */
bool catalog_choice_is_id(const char *choice, const struct object_name *id);
bool catalog_choice_is_latest(const char *choice);

/* Whether it is a date or time, and `chosen` is of an earlier day. */
bool catalog_choice_misses_day(const char *choice, const struct snapshot *chosen);

#endif
