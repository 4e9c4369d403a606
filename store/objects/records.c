#include "store/objects/records.h"

#include "store/objects/mirror.h"
#include "store/objects/roll.h"
#include "store/objects/twin.h"
#include "store/state/memory.h"

bool records_list(const struct vault *vault, struct object_names *live,
                  struct object_names *forgotten, struct error *err)
{
    struct roll roll = {0};
    bool ok = roll_call(vault, &roll, err);

    for (size_t i = 0; ok && i < roll.count; i++) {
        struct object_names *list = roll.entries[i].is_forgotten ? forgotten : live;
        ok = !list || object_names_add(list, &roll.entries[i].name, err);
    }
    roll_free(&roll);
    return ok;
}

struct opening {
    const struct vault *vault;
    const struct object_name *name;
    struct buffer *record;
};

static bool open_record(void *context, struct span object, struct error *err)
{
    const struct opening *opening = context;

    return envelope_open(&opening->vault->sealer, OBJECT_SNAPSHOT, opening->name, object,
                         opening->record, err);
}

bool record_read(const struct vault *vault, const struct object_name *name, struct buffer *record,
                 struct error *err)
{
    const struct object_path path = layout_path(FOLDER_SNAPSHOTS, name);
    struct opening opening = {vault, name, record};
    const struct twin twin = {vault->backend, path.text, RECORD_MAX_SIZE + ENVELOPE_MAX_OVERHEAD,
                              open_record, &opening};
    struct buffer object = {0};
    struct error ignored = {0};
    bool ok = mirror_get(vault->mirror, name, &object) &&
              open_record(&opening, buffer_span(&object), &ignored);

    if (!ok && (ok = twin_get(&twin, vault->observer, &object, err)))
        mirror_put(vault->mirror, name, buffer_span(&object));
    buffer_free(&object);
    return ok;
}

bool record_write(const struct vault *vault, struct span record, struct object_name *name,
                  uint64_t *bytes_stored, struct error *err)
{
    struct buffer object = {0};

    if (record.length > RECORD_MAX_SIZE)
        return fail(err, ERROR_FAILED, "the snapshot's record exceeds the limit of %d MiB",
                    RECORD_MAX_SIZE >> 20);

    /* The top is synced in case an `init` was killed just before it could do that. */
    const bool ok = object_name_random(name, err) &&
                    envelope_seal(&vault->sealer, OBJECT_SNAPSHOT, name, record, &object, err) &&
                    backend_settle(vault->backend, "", err) &&
                    twin_put(vault->backend, layout_path(FOLDER_SNAPSHOTS, name).text,
                             buffer_span(&object), err);
    if (ok) {
        mirror_put(vault->mirror, name, buffer_span(&object));
        memory_add(vault->state, MEMORY_SNAPSHOTS, name);
        roll_keep_watch(vault);
        *bytes_stored += 2 * object.length;
    }
    buffer_free(&object);
    return ok;
}

bool record_forget(const struct vault *vault, const struct object_name *name, struct error *err)
{
    if (!backend_put(vault->backend, layout_path(FOLDER_FORGOTTEN, name).text, (struct span){0},
                     err))
        return false;
    memory_add(vault->state, MEMORY_FORGOTTEN, name);
    return true;
}

bool record_write_off(const struct vault *vault, const struct object_name *name, struct error *err)
{
    struct error cause = {0};

    memory_remove(vault->state, MEMORY_SNAPSHOTS, name);
    /* The marker is for the other hosts, and the storage may be read-only. */
    return record_forget(vault, name, &cause) || cause.code == ERROR_IO || fail_with(err, &cause);
}

bool record_recall(const struct vault *vault, const struct object_name *name, struct error *err)
{
    return backend_remove(vault->backend, layout_path(FOLDER_FORGOTTEN, name).text, err);
}

bool record_purge(const struct vault *vault, const struct object_name *name, struct error *err)
{
    memory_remove(vault->state, MEMORY_SNAPSHOTS, name);
    return twin_remove(vault->backend, layout_path(FOLDER_SNAPSHOTS, name).text, err);
}
