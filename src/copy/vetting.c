/* The file of verdicts is a counted inventory, and then the IDs of the whole snapshots. */
#include "src/copy/vetting.h"

#include <stdlib.h>

#include "base/cursor.h"
#include "base/file.h"
#include "src/upkeep/marker.h"

#define VERDICTS_NAME "whole-snapshots"
#define VERDICTS_MAX_SIZE (256 * MIB)

struct vetting {
    struct store *store;
    char *path;                /* NULL without local state */
    struct buffer inventory;   /* from before the first verdict */
    struct object_names known; /* from earlier runs; sorted */
    struct object_names whole; /* those of them that are still there, and this run's */
    bool has_news;
    struct chunk_marks *doubted;
    struct marker *marker;
    bool met_damage;
};

static bool load_verdicts(struct vetting *vetting, const struct catalog *catalog, struct error *err)
{
    struct buffer file = {0};
    struct error ignored = {0};
    bool ok = true;

    if (file_load(vetting->path, VERDICTS_MAX_SIZE, &file, &ignored)) {
        struct cursor in = cursor_over(buffer_span(&file));
        const struct span inventory = cursor_counted(&in, VERDICTS_MAX_SIZE);
        const bool holds = !in.failed && store_inventory_is_intact(vetting->store, inventory);
        for (struct object_name id; ok && holds && in.left >= sizeof id;) {
            cursor_copy(&in, &id, sizeof id);
            ok = object_names_add(&vetting->known, &id, err);
        }
    }
    buffer_free(&file);
    object_names_sort(&vetting->known);
    for (size_t i = 0; ok && i < catalog->count; i++)
        if (object_names_contain(&vetting->known, &catalog->snapshots[i].id))
            ok = object_names_add(&vetting->whole, &catalog->snapshots[i].id, err);
    return ok;
}

static void save_verdicts(const struct vetting *vetting)
{
    struct buffer inventory = {0};
    struct buffer file = {0};
    struct error ignored = {0};

    if (store_inventory_is_intact(vetting->store, buffer_span(&vetting->inventory)) &&
        store_inventory_save(vetting->store, &inventory, &ignored)) {
        buffer_put_counted(&file, inventory.data, inventory.length);
        buffer_put(&file, vetting->whole.items,
                   vetting->whole.count * sizeof *vetting->whole.items);
        if (!file.failed)
            (void)file_replace(vetting->path, buffer_span(&file), 0600, &ignored);
    }
    buffer_free(&inventory);
    buffer_free(&file);
}

bool vetting_new(struct store *store, const struct catalog *catalog, struct vetting **out,
                 struct error *err)
{
    const char *state = store_state_directory(store);
    struct vetting *vetting = calloc(1, sizeof *vetting);

    if (!vetting)
        return fail_memory(err);
    vetting->store = store;
    if (!chunk_marks_new(&vetting->doubted, err) ||
        (state && !(((vetting->path = path_join(state, VERDICTS_NAME)) || fail_memory(err)) &&
                    store_inventory_save(store, &vetting->inventory, err) &&
                    load_verdicts(vetting, catalog, err)))) {
        vetting_free(vetting);
        return false;
    }
    *out = vetting;
    return true;
}

void vetting_free(struct vetting *vetting)
{
    if (!vetting)
        return;
    if (vetting->path && vetting->has_news)
        save_verdicts(vetting);
    marker_free(vetting->marker);
    chunk_marks_free(vetting->doubted);
    object_names_free(&vetting->known);
    object_names_free(&vetting->whole);
    buffer_free(&vetting->inventory);
    free(vetting->path);
    free(vetting);
}

static bool note_damage(void *context, const char *path, bool is_directory,
                        const struct error *cause, struct error *err)
{
    struct vetting *vetting = context;

    (void)path;
    (void)is_directory;
    (void)cause;
    (void)err;
    vetting->met_damage = true;
    return true;
}

static bool start_marker(struct vetting *vetting, struct error *err)
{
    const struct marker_options options = {
        .lost = vetting->doubted, .damaged = note_damage, .context = vetting};

    return store_recall_damage(vetting->store, vetting->doubted, err) &&
           marker_new(vetting->store, &options, &vetting->marker, err);
}

bool vetting_judge(struct vetting *vetting, const struct snapshot *snapshot, bool *is_whole,
                   struct error *err)
{
    *is_whole = object_names_contain(&vetting->known, &snapshot->id);
    if (*is_whole)
        return true;
    vetting->met_damage = false;
    if ((!vetting->marker && !start_marker(vetting, err)) ||
        !marker_mark(vetting->marker, &snapshot->tree.entry, err))
        return false;
    *is_whole = !vetting->met_damage;
    /* The walk may be the first to have met the damage, and the writer must know of it. */
    return *is_whole ? vetting_vouch(vetting, &snapshot->id, err)
                     : store_recall_damage(vetting->store, vetting->doubted, err);
}

bool vetting_vouch(struct vetting *vetting, const struct object_name *id, struct error *err)
{
    vetting->has_news = true;
    return object_names_add(&vetting->whole, id, err);
}
