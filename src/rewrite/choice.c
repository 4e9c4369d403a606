#include "src/rewrite/choice.h"

#include <stdlib.h>
#include <strings.h>

#include "base/time_text.h"

struct chooser {
    struct store *store;
    const struct catalog *catalog;
    const struct snapshot_filter *filter;
    struct catalog distinct; /* borrows one of each kin, so that latest~N counts each once */
    bool *is_chosen;
};

bool snapshots_are_kin(const struct snapshot *left, const struct snapshot *right)
{
    const struct object_name identities[] = {snapshot_identity(left), snapshot_identity(right)};

    return object_name_compare(&identities[0], &identities[1]) == 0;
}

static bool is_named_by_id(const struct snapshot *snapshot, const char *choice)
{
    return strncasecmp(object_name_text(&snapshot->id).text, choice, strlen(choice)) == 0;
}

static bool choose_kin(const struct chooser *chooser, const struct snapshot *snapshot)
{
    bool has_any = false;

    for (size_t i = 0; i < chooser->catalog->count; i++)
        if (snapshots_are_kin(&chooser->catalog->snapshots[i], snapshot))
            has_any = chooser->is_chosen[i] = true;
    return has_any;
}

static bool choose_successor(const struct chooser *chooser, const char *choice)
{
    struct catalog forgotten = {0};
    const struct snapshot *old;
    struct error ignored = {0};
    const bool is_found = catalog_load(chooser->store, CATALOG_FORGOTTEN, &forgotten, &ignored) &&
                          catalog_select(&forgotten, choice, chooser->filter, &old, &ignored) &&
                          is_named_by_id(old, choice) && choose_kin(chooser, old);

    catalog_free(&forgotten);
    return is_found;
}

static bool choose(const struct chooser *chooser, const char *choice, struct error *err)
{
    const struct catalog *catalog = chooser->catalog;
    const struct snapshot *snapshot;
    struct error cause = {0};

    if (!catalog_select(catalog, choice, chooser->filter, &snapshot, &cause))
        return (cause.code == ERROR_ABSENT && choose_successor(chooser, choice)) ||
               fail_with(err, &cause);
    if (is_named_by_id(snapshot, choice)) {
        chooser->is_chosen[snapshot - catalog->snapshots] = true;
        return true;
    }
    if (catalog->damaged.count > 0)
        return fail(err, ERROR_DAMAGED,
                    "'%s' may stand for a snapshot whose record is damaged; give an ID instead",
                    choice);
    if (!catalog_select(&chooser->distinct, choice, chooser->filter, &snapshot, err))
        return false;
    if (catalog_choice_misses_day(choice, snapshot))
        return fail(err, ERROR_ABSENT,
                    "'%s' has no snapshot; the last before that day is %s, of %s", choice,
                    object_name_short(&snapshot->id).text,
                    time_text_local(snapshot->time.seconds).text);
    return choose_kin(chooser, snapshot);
}

bool rewrite_choose(struct store *store, const struct catalog *catalog,
                    const struct strings *choices, const struct snapshot_filter *filter,
                    bool *is_chosen, struct error *err)
{
    struct snapshot *distinct = calloc(catalog->count + 1, sizeof *distinct);
    struct chooser chooser = {store, catalog, filter, {.snapshots = distinct}, is_chosen};
    size_t count = 0;
    bool ok = distinct || fail_memory(err);

    for (size_t i = 0; ok && i < catalog->count; i++) {
        const struct snapshot *snapshot = &catalog->snapshots[i];
        if (!snapshot_matches(snapshot, filter))
            continue;
        is_chosen[i] = choices->count == 0;
        /* Kin have one time, and so are neighbours. */
        if (count == 0 || !snapshots_are_kin(&distinct[count - 1], snapshot))
            distinct[count++] = *snapshot;
    }
    chooser.distinct.count = count;
    for (size_t i = 0; ok && i < choices->count; i++)
        ok = choose(&chooser, choices->items[i], err);
    free(distinct);
    return ok;
}
