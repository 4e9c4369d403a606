#include "store/records.h"

#include <stdlib.h>

#include "store/objects/records.h"
#include "store/parts.h"

bool store_records_list(struct store *store, struct object_names *live,
                        struct object_names *forgotten, struct error *err)
{
    return records_list(&store->vault, live, forgotten, err);
}

bool store_records_roll(struct store *store, struct roll *out, struct error *err)
{
    if (!roll_call(&store->vault, out, err))
        return false;
    for (struct roll_entry *entry = out->entries; entry < out->entries + out->count; entry++) {
        if (object_names_contain(&store->unmarked, &entry->name)) {
            entry->is_forgotten = entry->is_forgotten_here = true;
            entry->forgotten = INT64_MAX;
        }
    }
    return true;
}

bool store_records_time(struct store *store, const struct roll *roll, int64_t *now,
                        struct error *err)
{
    return roll_find_time(&store->vault, roll, now, err);
}

bool store_records_ages(struct store *store, struct record_ages *live, struct error *err)
{
    struct roll roll = {0};
    int64_t now;

    *live = (struct record_ages){0};
    const bool ok =
        roll_call(&store->vault, &roll, err) && roll_find_time(&store->vault, &roll, &now, err) &&
        ((live->items = calloc(roll.count + 1, sizeof *live->items)) || fail_memory(err));
    for (size_t i = 0; ok && i < roll.count; i++) {
        const struct roll_entry *entry = &roll.entries[i];
        if (!entry->is_forgotten)
            live->items[live->count++] =
                (struct record_age){entry->name, roll_age(entry->stored, now)};
    }
    roll_free(&roll);
    return ok;
}

bool store_record_read(struct store *store, const struct object_name *name, struct buffer *record,
                       struct error *err)
{
    /* A local record is no slower to read than its copy. */
    return (!store->vault.backend->directory && shelf_get_record(&store->shelf, name, record)) ||
           record_read(&store->vault, name, record, err);
}

bool store_record_forget(struct store *store, const struct object_name *name, struct error *err)
{
    struct error cause = {0};

    if (vault_may_write(&store->vault, &cause) && record_forget(&store->vault, name, &cause))
        return true;
    if (!error_is_lack_of_space(&cause))
        return fail_with(err, &cause);
    if (!store->expects_prune) {
        error_prefix(&cause, "on storage that is this full, forget needs --prune");
        return fail_with(err, &cause);
    }

    const bool ok = object_names_add(&store->unmarked, name, err);
    object_names_sort(&store->unmarked);
    return ok;
}

void store_records_expect_prune(struct store *store)
{
    store->expects_prune = true;
}

bool store_records_mark_postponed(struct store *store, struct error *err)
{
    for (; store->unmarked.count; store->unmarked.count--)
        if (!record_forget(&store->vault, &store->unmarked.items[store->unmarked.count - 1], err))
            return false;
    return true;
}

bool store_records_accept_loss(struct store *store, const struct object_names *lost,
                               struct error *err)
{
    for (size_t i = 0; i < lost->count; i++)
        if (!vault_may_write(&store->vault, err) ||
            !record_write_off(&store->vault, &lost->items[i], err))
            return false;
    return true;
}

bool store_record_recall(struct store *store, const struct object_name *name, struct error *err)
{
    return vault_may_write(&store->vault, err) && store_lock_confirm(store->lock, err) &&
           record_recall(&store->vault, name, err);
}

bool store_record_purge(struct store *store, const struct object_name *name, struct error *err)
{
    return store_lock_confirm(store->lock, err) && record_purge(&store->vault, name, err);
}
