#include "store/private/records.h"

#include "store/private/lock.h"
#include "store/private/mirror.h"
#include "store/private/twin.h"

bool store_records_list(struct store *store, struct object_names *live,
                        struct object_names *forgotten, struct error *err)
{
    struct object_names markers = {0};
    struct object_names all = {0};
    /* Markers first: a prune removes a record before its marker, so none can seem live again. */
    bool ok = twin_list(store->backend, FOLDER_FORGOTTEN, &markers, err) &&
              twin_list(store->backend, FOLDER_SNAPSHOTS, &all, err);

    for (size_t i = 0; ok && i < all.count; i++) {
        struct object_names *list =
            object_names_contain(&markers, &all.items[i]) ? forgotten : live;
        ok = !list || object_names_add(list, &all.items[i], err);
    }
    object_names_free(&markers);
    object_names_free(&all);
    return ok;
}

struct opening {
    const struct store *store;
    const struct object_name *name;
    struct buffer *record;
};

static bool open_record(void *context, struct span object, struct error *err)
{
    const struct opening *opening = context;

    return envelope_open(&opening->store->sealer, OBJECT_SNAPSHOT, opening->name, object,
                         opening->record, err);
}

bool store_record_read(struct store *store, const struct object_name *name, struct buffer *record,
                       struct error *err)
{
    const struct object_path path = layout_path(FOLDER_SNAPSHOTS, name);
    struct opening opening = {store, name, record};
    const struct twin twin = {store->backend, path.text, RECORD_MAX_SIZE + ENVELOPE_MAX_OVERHEAD,
                              open_record, &opening};
    struct buffer object = {0};
    struct error ignored = {0};
    bool ok =
        mirror_get(store, name, &object) && open_record(&opening, buffer_span(&object), &ignored);

    if (!ok && (ok = twin_get(&twin, store->options.observer, &object, err)))
        mirror_put(store, name, buffer_span(&object));
    buffer_free(&object);
    return ok;
}

bool store_record_write(struct store *store, struct span record, struct object_name *name,
                        uint64_t *bytes_stored, struct error *err)
{
    struct buffer object = {0};

    if (record.length > RECORD_MAX_SIZE)
        return fail(err, ERROR_FAILED, "the snapshot's record exceeds the limit of %d MiB",
                    RECORD_MAX_SIZE >> 20);

    /* The top is synced in case an `init` was killed just before it could do that. */
    const bool ok = object_name_random(name, err) &&
                    envelope_seal(&store->sealer, OBJECT_SNAPSHOT, name, record, &object, err) &&
                    backend_settle(store->backend, "", err) &&
                    twin_put(store->backend, layout_path(FOLDER_SNAPSHOTS, name).text,
                             buffer_span(&object), err);
    if (ok) {
        mirror_put(store, name, buffer_span(&object));
        *bytes_stored += 2 * object.length;
    }
    buffer_free(&object);
    return ok;
}

bool store_record_forget(struct store *store, const struct object_name *name, struct error *err)
{
    return store_may_write(store, err) &&
           backend_put(store->backend, layout_path(FOLDER_FORGOTTEN, name).text, (struct span){0},
                       err);
}

bool store_record_recall(struct store *store, const struct object_name *name, struct error *err)
{
    return store_may_write(store, err) && store_lock_confirm(store->lock, err) &&
           backend_remove(store->backend, layout_path(FOLDER_FORGOTTEN, name).text, err);
}

bool store_record_purge(struct store *store, const struct object_name *name, struct error *err)
{
    return store_lock_confirm(store->lock, err) &&
           twin_remove(store->backend, layout_path(FOLDER_SNAPSHOTS, name).text, err) &&
           backend_remove(store->backend, layout_path(FOLDER_FORGOTTEN, name).text, err);
}
