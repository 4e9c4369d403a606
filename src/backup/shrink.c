#include "src/backup/shrink.h"

#include "base/units.h"
#include "src/backup/shrink/losses.h"
#include "src/snapshot/lineage.h"

static void put_path(struct buffer *text, const char *root, const char *path)
{
    buffer_printf(text, "%s%s%s", root, *path && root[1] ? "/" : "", path);
}

static void describe(const struct loss *loss, const struct snapshot *baseline, struct buffer *text)
{
    put_path(text, baseline->root, loss->path);
    if (loss->kind == LOSS_OF_MOUNT)
        buffer_put_text(text, " is no longer mounted, and");
    if (loss->is_of_files)
        buffer_printf(text, " has shrunk to %s file%s, from %s", count_text(loss->now.files).text,
                      plural(loss->now.files), count_text(loss->before.files).text);
    else
        buffer_printf(text, " has shrunk to %s, from %s",
                      loss->now.bytes ? size_text(loss->now.bytes).text : "nothing",
                      size_text(loss->before.bytes).text);
    buffer_printf(text, " in snapshot %s.", object_name_short(&baseline->id).text);
    if (loss->culprit && loss->now.files) {
        buffer_put_text(text, " Most of that was in ");
        put_path(text, baseline->root, loss->culprit);
        buffer_put_u8(text, '.');
    } else if (loss->kind == LOSS_IN_SOURCE && loss->is_of_files) {
        buffer_put_text(text, " Is a disk not mounted?");
    }
}

static bool warn(const struct losses *losses, const struct snapshot *baseline,
                 const struct observer *observer, struct snapshot *snapshot, struct error *err)
{
    struct buffer text = {0};
    bool ok = true;

    for (size_t i = 0; ok && i < losses->count; i++) {
        snapshot->flags |= SNAPSHOT_SHRUNKEN;
        buffer_reset(&text);
        describe(&losses->items[i], baseline, &text);
        ok = (buffer_text(&text) || fail_memory(err)) &&
             snapshot_warn(snapshot, observer, err,
                           "%s That snapshot is kept; if that is meant, repeat this once with "
                           "--allow-shrink",
                           buffer_text(&text));
    }
    buffer_free(&text);
    return ok &&
           (losses->damage.code == ERROR_NONE ||
            snapshot_warn(snapshot, observer, err, "cannot compare sizes with snapshot %s: %s",
                          object_name_short(&baseline->id).text, losses->damage.message));
}

static bool guard(struct store *store, const struct shrink_evidence *evidence,
                  struct snapshot *snapshot, struct error *err)
{
    const struct loss_search search = {
        .store = store,
        .before = lineage_predecessor(evidence->catalog, snapshot, SNAPSHOT_SHRUNKEN),
        .now = snapshot,
        .census = evidence->census,
        .live_root = evidence->live_root,
    };
    struct losses losses = {0};
    const bool ok =
        !search.before || (losses_find(&search, &losses, err) &&
                           warn(&losses, search.before, store_observer(store), snapshot, err));

    losses_free(&losses);
    return ok;
}

bool shrink_guard(struct store *store, const struct shrink_evidence *evidence,
                  struct snapshot *snapshot, struct error *err)
{
    struct catalog catalog = {0};
    const struct shrink_evidence bare = {.catalog = &catalog};
    const bool ok = (evidence || catalog_load(store, CATALOG_LIVE, &catalog, err)) &&
                    guard(store, evidence ? evidence : &bare, snapshot, err);

    catalog_free(&catalog);
    return ok;
}
