#include "store/keys.h"

#include <stdlib.h>
#include <time.h>

#include "base/array.h"
#include "store/private/keys.h"
#include "store/private/state.h"
#include "store/private/twin.h"

static bool reserve_slot(struct store *store, struct error *err)
{
    if (store->slot_count == KEY_SLOT_MAX_COUNT)
        return fail(err, ERROR_FAILED, "a repository can have at most %d keys", KEY_SLOT_MAX_COUNT);
    return array_reserve(&store->slots, &store->slot_capacity, store->slot_count + 1,
                         sizeof *store->slots, err);
}

static bool parse_slot(void *context, struct span object, struct error *err)
{
    struct key_slot *slot = context;
    const struct object_name name = slot->info.name;

    return key_slot_parse(&name, object, slot, err);
}

/* Leaves damage in `damage`, since other slots may do. */
static bool load_slot(struct store *store, const struct object_name *name, struct error *damage,
                      struct error *err)
{
    const struct object_path path = layout_path(FOLDER_KEYS, name);
    struct key_slot slot = {.info.name = *name};
    const struct twin twin = {store->backend, path.text, KEY_SLOT_SIZE, parse_slot, &slot};
    struct buffer object = {0};
    struct error cause = {0};
    const bool is_read = twin_get(&twin, store->options.observer, &object, &cause);

    buffer_free(&object);
    if (!is_read && error_is_damage(&cause)) {
        observer_notice(store->options.observer, NOTICE_WARNING, "%s", cause.message);
        error_copy(damage, &cause);
        return true;
    }
    if (!is_read)
        return cause.code == ERROR_ABSENT || fail_with(err, &cause);
    /* An `init` that was cut short leaves the slot of a repository that never came to be. */
    if (object_name_compare(&slot.repository, &store->sealer.repository) != 0)
        return true;
    if (!reserve_slot(store, err))
        return false;
    store->slots[store->slot_count++] = slot;
    return true;
}

static int compare_oldest_first(const void *left, const void *right)
{
    const struct key_info *first = &((const struct key_slot *)left)->info;
    const struct key_info *second = &((const struct key_slot *)right)->info;

    return first->created != second->created ? COMPARE(first->created, second->created)
                                             : object_name_compare(&first->name, &second->name);
}

bool keys_load(struct store *store, struct error *err)
{
    struct object_names names = {0};
    struct error damage = {0};
    bool ok = twin_list(store->backend, FOLDER_KEYS, &names, err);

    for (size_t i = 0; ok && i < names.count; i++)
        ok = load_slot(store, &names.items[i], &damage, err);
    object_names_free(&names);
    array_sort(store->slots, store->slot_count, sizeof *store->slots, compare_oldest_first);
    if (ok && store->slot_count == 0 && damage.code == ERROR_IO)
        return fail_with(err, &damage);
    return ok && (store->slot_count ||
                  fail(err, ERROR_DAMAGED,
                       "the repository at %s has no usable key; bring back its keys folder from a "
                       "copy",
                       store->backend->location));
}

bool store_has_password(const struct store *store)
{
    for (size_t i = 0; i < store->slot_count; i++)
        if (store->slots[i].info.has_password)
            return true;
    return false;
}

/* Whoever can write to the storage could put a repository of their own, without one, in its place.
 */
static bool accept_no_password(const struct store *store, bool is_offered, struct error *err)
{
    enum remembered remembered;
    char *memory;

    if (!state_recall_password(store, &remembered, err))
        return false;
    if (remembered == REMEMBERED_NOTHING && is_offered)
        observer_notice(store->options.observer, NOTICE_WARNING,
                        "a password was given, but the repository at %s has none",
                        store->backend->location);
    if (remembered != REMEMBERED_PASSWORD)
        return true;
    if (state_memory_path(store, &memory, err))
        error_set(err, ERROR_PASSWORD,
                  "the repository at %s had a password and now has none, so someone may have "
                  "replaced it; if you did that yourself, delete %s",
                  store->backend->location, memory);
    free(memory);
    return false;
}

/* A first `key add` that was cut short leaves one. */
static void warn_of_open_slots(const struct store *store)
{
    for (size_t i = 0; i < store->slot_count; i++)
        if (!store->slots[i].info.has_password)
            observer_notice(store->options.observer, NOTICE_WARNING,
                            "key %s opens the repository without a password; remove it with "
                            "'dedupbak key remove'",
                            object_name_short(&store->slots[i].info.name).text);
}

static bool has_unknown_slot(const struct store *store)
{
    for (size_t i = 0; i < store->slot_count; i++)
        if (store->slots[i].info.is_unknown)
            return true;
    return false;
}

bool keys_unlock(struct store *store, const char *password, struct error *err)
{
    const bool has_password = store_has_password(store);

    if (!has_password && !accept_no_password(store, password != NULL, err))
        return false;
    if (has_password && !password)
        return fail(err, ERROR_PASSWORD, "the repository at %s needs a password",
                    store->backend->location);
    if (has_password)
        warn_of_open_slots(store);
    for (size_t i = 0; i < store->slot_count; i++) {
        struct key_slot *slot = &store->slots[i];
        struct error cause = {0};
        if (slot->info.has_password != has_password)
            continue;
        slot->info.is_current = key_slot_open(slot, password, &store->sealer, &cause);
        if (slot->info.is_current)
            return true;
        if (cause.code != ERROR_PASSWORD)
            return fail_with(err, &cause);
    }
    if (!has_password)
        return fail(err, ERROR_DAMAGED, "the key of the repository at %s is damaged",
                    store->backend->location);
    return fail(err, ERROR_PASSWORD, "wrong password for the repository at %s%s",
                store->backend->location,
                has_unknown_slot(store) ? ", or its key needs a newer release of dedupbak" : "");
}

bool keys_write_slot(struct store *store, const char *password, struct object_name *name,
                     struct error *err)
{
    if (!reserve_slot(store, err))
        return false;

    struct key_slot *slot = &store->slots[store->slot_count];
    struct sealer opened = store->sealer;
    /* It is opened once before it is trusted, since the old password may be about to go. */
    const bool ok = key_slot_make(&store->sealer, password, time(NULL), slot, err) &&
                    key_slot_open(slot, password, &opened, err) &&
                    (memcmp(opened.secret, store->sealer.secret, KEY_SIZE) == 0 ||
                     fail(err, ERROR_FAILED, "the new key changed in memory")) &&
                    twin_put(store->backend, layout_path(FOLDER_KEYS, &slot->info.name).text,
                             (struct span){slot->bytes, sizeof slot->bytes}, err);
    crypto_wipe(&opened, sizeof opened);
    if (ok) {
        *name = slot->info.name;
        store->slot_count++;
    }
    return ok;
}

bool store_keys_list(const struct store *store, struct key_info **keys, size_t *count,
                     struct error *err)
{
    *keys = calloc(store->slot_count, sizeof **keys);
    if (!*keys)
        return fail_memory(err);
    for (size_t i = 0; i < store->slot_count; i++)
        (*keys)[i] = store->slots[i].info;
    *count = store->slot_count;
    return true;
}

static bool remove_slot(struct store *store, size_t position, struct error *err)
{
    struct key_slot *slot = &store->slots[position];

    if (!twin_remove(store->backend, layout_path(FOLDER_KEYS, &slot->info.name).text, err))
        return false;
    memmove(slot, slot + 1, (--store->slot_count - position) * sizeof *slot);
    return true;
}

static bool add_key(struct store *store, const char *password, bool replaces_current,
                    struct object_name *name, struct error *err)
{
    if (!store_may_write(store, err) || !keys_write_slot(store, password, name, err))
        return false;
    state_remember_password(store);
    for (size_t i = store->slot_count - 1; i-- > 0;) {
        const struct key_info info = store->slots[i].info;
        if (info.has_password && !(replaces_current && info.is_current))
            continue;
        if (!remove_slot(store, i, err)) {
            error_prefix(err, "the new password works, but key %s is still there",
                         object_name_short(&info.name).text);
            return false;
        }
        if (info.is_current)
            store->slots[store->slot_count - 1].info.is_current = true;
    }
    return true;
}

bool store_key_add(struct store *store, const char *password, struct object_name *name,
                   struct error *err)
{
    return add_key(store, password, false, name, err);
}

bool store_key_change(struct store *store, const char *password, struct object_name *name,
                      struct error *err)
{
    return add_key(store, password, true, name, err);
}

/* Another process may have removed it since, trusting in the slot that is about to go. */
static bool current_slot_remains(const struct store *store, struct error *err)
{
    struct object_names names = {0};
    bool remains = false;

    if (twin_list(store->backend, FOLDER_KEYS, &names, err))
        for (size_t i = 0; i < store->slot_count; i++)
            remains = remains || (store->slots[i].info.is_current &&
                                  object_names_contain(&names, &store->slots[i].info.name));
    object_names_free(&names);
    return remains || fail(err, ERROR_FAILED, "the key in use was removed meanwhile");
}

bool store_key_remove(struct store *store, const struct object_name *name, struct error *err)
{
    for (size_t i = 0; i < store->slot_count; i++) {
        if (object_name_compare(&store->slots[i].info.name, name) != 0)
            continue;
        if (store->slots[i].info.is_current)
            return fail(err, ERROR_USAGE,
                        "key %s is the one in use; give another key's password to remove it",
                        object_name_short(name).text);
        return store_may_write(store, err) && current_slot_remains(store, err) &&
               backend_settle(store->backend, FOLDER_KEYS, err) && remove_slot(store, i, err);
    }
    return fail(err, ERROR_ABSENT, "there is no key %s", object_name_short(name).text);
}
