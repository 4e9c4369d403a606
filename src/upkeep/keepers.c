#include "src/upkeep/keepers.h"

#include <stdlib.h>

#include "src/snapshot/snapshot.h"

struct keepers {
    struct store *store;
    struct marker *marker;
    struct object_names whole;   /* sorted */
    struct object_names damaged; /* and forgotten; sorted */
    bool passes_over;            /* then damage may be no more than a copy that it was not to use */
    bool forgives;
    bool met_damage;
};

static bool judge_damage(void *context, const char *path, bool is_directory,
                         const struct error *cause, struct error *err)
{
    struct keepers *keepers = context;

    (void)is_directory;
    keepers->met_damage = true;
    return keepers->forgives ||
           fail(err, ERROR_DAMAGED, "%s: %s", *path ? path : ".", cause->message);
}

bool keepers_new(struct store *store, const struct chunk_marks *passed_over, struct keepers **out,
                 struct error *err)
{
    struct keepers *keepers = calloc(1, sizeof *keepers);
    const struct marker_options options = {
        .lost = passed_over, .damaged = judge_damage, .context = keepers};

    if (!keepers)
        return fail_memory(err);
    keepers->store = store;
    keepers->passes_over = passed_over != NULL;
    if (!marker_new(store, &options, &keepers->marker, err)) {
        free(keepers);
        return false;
    }
    *out = keepers;
    return true;
}

void keepers_free(struct keepers *keepers)
{
    if (!keepers)
        return;
    marker_free(keepers->marker);
    object_names_free(&keepers->whole);
    object_names_free(&keepers->damaged);
    free(keepers);
}

/* One at a time, so that memory does not grow with their number. */
static bool mark_snapshot(struct keepers *keepers, const struct roll_entry *entry,
                          struct error *err)
{
    struct snapshot snapshot = {0};
    struct error cause = {0};
    const bool is_loaded = snapshot_load(keepers->store, &entry->name, &snapshot, &cause);

    keepers->forgives = entry->is_forgotten && !keepers->passes_over;
    keepers->met_damage = !is_loaded;

    const bool ok =
        is_loaded ? marker_mark(keepers->marker, &snapshot.tree.entry, err)
                  : (keepers->forgives && cause.code == ERROR_DAMAGED) || fail_with(err, &cause);
    if (!ok && err->code == ERROR_DAMAGED)
        error_prefix(err, "snapshot %s", object_name_short(&entry->name).text);
    snapshot_free(&snapshot);
    return ok;
}

static bool is_marked(const struct keepers *keepers, const struct roll_entry *entry)
{
    return object_names_contain(&keepers->whole, &entry->name) ||
           (entry->is_forgotten && object_names_contain(&keepers->damaged, &entry->name));
}

static int compare_oldest_first(const void *left_item, const void *right_item)
{
    const struct roll_entry *left = left_item;
    const struct roll_entry *right = right_item;

    return left->stored != right->stored ? COMPARE(left->stored, right->stored)
                                         : object_name_compare(&left->name, &right->name);
}

/* In the order of their backups, since neighbours need the same manifests, which stay cached. */
bool keepers_add(struct keepers *keepers, const struct roll_entry *snapshots, size_t count,
                 struct error *err)
{
    struct progress progress = {.activity = "marking", .item_label = "snapshots"};
    struct roll_entry *unmarked = calloc(count + 1, sizeof *unmarked);
    bool ok = true;

    if (!unmarked)
        return fail_memory(err);
    for (size_t i = 0; i < count; i++)
        if (!is_marked(keepers, &snapshots[i]))
            unmarked[progress.items_total++] = snapshots[i];
    array_sort(unmarked, (size_t)progress.items_total, sizeof *unmarked, compare_oldest_first);
    for (; ok && progress.items_done < progress.items_total; progress.items_done++) {
        const struct roll_entry *entry = &unmarked[progress.items_done];
        observer_progress(store_observer(keepers->store), &progress);
        ok = mark_snapshot(keepers, entry, err) &&
             object_names_add(keepers->met_damage ? &keepers->damaged : &keepers->whole,
                              &entry->name, err);
    }
    object_names_sort(&keepers->whole);
    object_names_sort(&keepers->damaged);
    free(unmarked);
    return ok;
}

bool keepers_have(const struct keepers *keepers, const struct object_name *id)
{
    return object_names_contain(&keepers->whole, id) || object_names_contain(&keepers->damaged, id);
}

const struct chunk_marks *keepers_marks(const struct keepers *keepers)
{
    return marker_marks(keepers->marker);
}
