#include "store/objects/keyring.h"

#include <stdlib.h>
#include <time.h>

#include "base/array.h"
#include "store/objects/twin.h"

struct keyring {
    struct vault *vault;
    struct key_slot *slots; /* oldest first */
    size_t slot_count;
    size_t slot_capacity;
};

bool keyring_new(struct vault *vault, struct keyring **out, struct error *err)
{
    *out = malloc(sizeof **out);
    if (!*out)
        return fail_memory(err);
    **out = (struct keyring){.vault = vault};
    return true;
}

void keyring_free(struct keyring *ring)
{
    if (!ring)
        return;
    crypto_wipe(ring->slots, ring->slot_capacity * sizeof *ring->slots);
    free(ring->slots);
    free(ring);
}

static bool reserve_slot(struct keyring *ring, struct error *err)
{
    if (ring->slot_count == KEY_SLOT_MAX_COUNT)
        return fail(err, ERROR_FAILED, "a repository can have at most %d keys", KEY_SLOT_MAX_COUNT);
    return array_reserve(&ring->slots, &ring->slot_capacity, ring->slot_count + 1,
                         sizeof *ring->slots, err);
}

static bool parse_slot(void *context, struct span object, struct error *err)
{
    struct key_slot *slot = context;
    const struct object_name name = slot->info.name;

    return key_slot_parse(&name, object, slot, err);
}

/* Leaves damage in `damage`, since other slots may do. */
static bool load_slot(struct keyring *ring, const struct object_name *name, struct error *damage,
                      struct error *err)
{
    const struct object_path path = layout_path(FOLDER_KEYS, name);
    struct key_slot slot = {.info.name = *name};
    const struct twin twin = {ring->vault->backend, path.text, KEY_SLOT_SIZE, parse_slot, &slot};
    struct buffer object = {0};
    struct error cause = {0};
    const bool is_read = twin_get(&twin, ring->vault->observer, &object, &cause);

    buffer_free(&object);
    if (!is_read && error_is_damage(&cause)) {
        observer_notice(ring->vault->observer, NOTICE_WARNING, "%s", cause.message);
        error_copy(damage, &cause);
        return true;
    }
    if (!is_read)
        return cause.code == ERROR_ABSENT || fail_with(err, &cause);
    /* An `init` that was cut short leaves the slot of a repository that never came to be. */
    if (object_name_compare(&slot.repository, &ring->vault->sealer.repository) != 0)
        return true;
    if (!reserve_slot(ring, err))
        return false;
    ring->slots[ring->slot_count++] = slot;
    return true;
}

static int compare_oldest_first(const void *left, const void *right)
{
    const struct key_info *first = &((const struct key_slot *)left)->info;
    const struct key_info *second = &((const struct key_slot *)right)->info;

    return first->created != second->created ? COMPARE(first->created, second->created)
                                             : object_name_compare(&first->name, &second->name);
}

bool keyring_load(struct keyring *ring, struct error *err)
{
    struct object_names names = {0};
    struct error damage = {0};
    bool ok = twin_list(ring->vault->backend, FOLDER_KEYS, &names, err);

    for (size_t i = 0; ok && i < names.count; i++)
        ok = load_slot(ring, &names.items[i], &damage, err);
    object_names_free(&names);
    array_sort(ring->slots, ring->slot_count, sizeof *ring->slots, compare_oldest_first);
    if (ok && ring->slot_count == 0 && damage.code == ERROR_IO)
        return fail_with(err, &damage);
    return ok && (ring->slot_count ||
                  fail(err, ERROR_DAMAGED,
                       "the repository at %s has no usable key; bring back its keys folder from a "
                       "copy",
                       ring->vault->backend->location));
}

bool keyring_has_password(const struct keyring *ring)
{
    for (size_t i = 0; i < ring->slot_count; i++)
        if (ring->slots[i].info.has_password)
            return true;
    return false;
}

/* Whoever can write to the storage could put a repository of their own, without one, in its place.
 */
static bool accept_no_password(const struct keyring *ring, bool is_offered, struct error *err)
{
    struct password_memory memory;

    if (!state_recall_password(ring->vault->state, &memory, err))
        return false;
    if (!memory.saw_repository && is_offered)
        observer_notice(ring->vault->observer, NOTICE_WARNING,
                        "a password was given, but the repository at %s has none",
                        ring->vault->backend->location);
    return !memory.proofs[0] ||
           fail(err, ERROR_PASSWORD,
                "the repository at %s had a password and now has none, so someone may have "
                "replaced it; if you did that yourself, delete %s%s%s",
                ring->vault->backend->location, memory.proofs[0], memory.proofs[1] ? " and " : "",
                memory.proofs[1] ? memory.proofs[1] : "");
}

/* A first `key add` that was cut short leaves one. */
static void warn_of_open_slots(const struct keyring *ring)
{
    for (size_t i = 0; i < ring->slot_count; i++)
        if (!ring->slots[i].info.has_password)
            observer_notice(ring->vault->observer, NOTICE_WARNING,
                            "key %s opens the repository without a password; remove it with "
                            "'dedupbak key remove'",
                            object_name_short(&ring->slots[i].info.name).text);
}

static bool has_unknown_slot(const struct keyring *ring)
{
    for (size_t i = 0; i < ring->slot_count; i++)
        if (ring->slots[i].info.is_unknown)
            return true;
    return false;
}

bool keyring_unlock(struct keyring *ring, const char *password, struct error *err)
{
    const bool has_password = keyring_has_password(ring);

    if (!has_password && !accept_no_password(ring, password != NULL, err))
        return false;
    if (has_password && !password)
        return fail(err, ERROR_PASSWORD, "the repository at %s needs a password",
                    ring->vault->backend->location);
    if (has_password)
        warn_of_open_slots(ring);
    for (size_t i = 0; i < ring->slot_count; i++) {
        struct key_slot *slot = &ring->slots[i];
        struct error cause = {0};
        if (slot->info.has_password != has_password)
            continue;
        slot->info.is_current = key_slot_open(slot, password, &ring->vault->sealer, &cause);
        if (slot->info.is_current)
            return true;
        if (cause.code != ERROR_PASSWORD)
            return fail_with(err, &cause);
    }
    if (!has_password)
        return fail(err, ERROR_DAMAGED, "the key of the repository at %s is damaged",
                    ring->vault->backend->location);
    return fail(err, ERROR_PASSWORD, "wrong password for the repository at %s%s",
                ring->vault->backend->location,
                has_unknown_slot(ring) ? ", or its key needs a newer release of dedupbak" : "");
}

static bool write_slot(struct keyring *ring, const char *password, struct object_name *name,
                       struct error *err)
{
    if (!reserve_slot(ring, err))
        return false;

    struct key_slot *slot = &ring->slots[ring->slot_count];
    struct sealer opened = ring->vault->sealer;
    /* It is opened once before it is trusted, since the old password may be about to go. */
    const bool ok = key_slot_make(&ring->vault->sealer, password, time(NULL), slot, err) &&
                    key_slot_open(slot, password, &opened, err) &&
                    (memcmp(opened.secret, ring->vault->sealer.secret, KEY_SIZE) == 0 ||
                     fail(err, ERROR_FAILED, "the new key changed in memory")) &&
                    twin_put(ring->vault->backend, layout_path(FOLDER_KEYS, &slot->info.name).text,
                             (struct span){slot->bytes, sizeof slot->bytes}, err);
    crypto_wipe(&opened, sizeof opened);
    if (ok) {
        *name = slot->info.name;
        ring->slot_count++;
    }
    return ok;
}

bool keyring_begin(struct keyring *ring, const char *password, struct error *err)
{
    struct object_name name;

    if (!write_slot(ring, password, &name, err))
        return false;
    ring->slots[0].info.is_current = true;
    return true;
}

bool keyring_list(const struct keyring *ring, struct key_info **keys, size_t *count,
                  struct error *err)
{
    *keys = calloc(ring->slot_count, sizeof **keys);
    if (!*keys)
        return fail_memory(err);
    for (size_t i = 0; i < ring->slot_count; i++)
        (*keys)[i] = ring->slots[i].info;
    *count = ring->slot_count;
    return true;
}

static bool remove_slot(struct keyring *ring, size_t position, struct error *err)
{
    struct key_slot *slot = &ring->slots[position];

    if (!twin_remove(ring->vault->backend, layout_path(FOLDER_KEYS, &slot->info.name).text, err))
        return false;
    memmove(slot, slot + 1, (--ring->slot_count - position) * sizeof *slot);
    return true;
}

bool keyring_add(struct keyring *ring, const char *password, bool replaces_current,
                 struct object_name *name, struct error *err)
{
    if (!vault_may_write(ring->vault, err) || !write_slot(ring, password, name, err))
        return false;
    state_remember_password(ring->vault->state, true);
    for (size_t i = ring->slot_count - 1; i-- > 0;) {
        const struct key_info info = ring->slots[i].info;
        if (info.has_password && !(replaces_current && info.is_current))
            continue;
        if (!remove_slot(ring, i, err)) {
            error_prefix(err, "the new password works, but key %s is still there",
                         object_name_short(&info.name).text);
            return false;
        }
        if (info.is_current)
            ring->slots[ring->slot_count - 1].info.is_current = true;
    }
    return true;
}

/* Another process may have removed it since, trusting in the slot that is about to go. */
static bool current_slot_remains(const struct keyring *ring, struct error *err)
{
    struct object_names names = {0};
    bool remains = false;

    if (twin_list(ring->vault->backend, FOLDER_KEYS, &names, err))
        for (size_t i = 0; i < ring->slot_count; i++)
            remains = remains || (ring->slots[i].info.is_current &&
                                  object_names_contain(&names, &ring->slots[i].info.name));
    object_names_free(&names);
    return remains || fail(err, ERROR_FAILED, "the key in use was removed meanwhile");
}

/* Release 1.0 takes no turn, so its holder of the other key may have removed ours just now. */
static bool remove_other_slot(struct keyring *ring, size_t position, struct error *err)
{
    const struct key_slot slot = ring->slots[position];
    struct error ignored = {0};

    if (!current_slot_remains(ring, err) ||
        !backend_settle(ring->vault->backend, FOLDER_KEYS, err) ||
        !remove_slot(ring, position, err))
        return false;
    if (current_slot_remains(ring, err))
        return true;
    (void)twin_put(ring->vault->backend, layout_path(FOLDER_KEYS, &slot.info.name).text,
                   (struct span){slot.bytes, sizeof slot.bytes}, &ignored);
    return false;
}

bool keyring_remove(struct keyring *ring, const struct object_name *name, struct error *err)
{
    for (size_t i = 0; i < ring->slot_count; i++) {
        if (object_name_compare(&ring->slots[i].info.name, name) != 0)
            continue;
        if (ring->slots[i].info.is_current)
            return fail(err, ERROR_USAGE,
                        "key %s is the one in use; give another key's password to remove it",
                        object_name_short(name).text);
        return vault_may_write(ring->vault, err) && remove_other_slot(ring, i, err);
    }
    return fail(err, ERROR_ABSENT, "there is no key %s", object_name_short(name).text);
}
