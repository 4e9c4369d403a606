#include "store/format/key_slot.h"

#include <string.h>

#include "base/array.h"
#include "base/checksum.h"
#include "base/cursor.h"
#include "base/endian.h"
#include "base/span.h"

enum {
    RANDOM_SIZE = 32,
    /* The whole header is scrypt's salt, which authenticates it. */
    HEADER_SIZE = OBJECT_NAME_SIZE + 4 + 8 + RANDOM_SIZE,
    CHECKED_SIZE = KEY_SLOT_SIZE - 4,
    /* Whoever can write a slot could otherwise make us spend any time and memory. */
    MAX_SCRYPT_BYTES = 1 << 30,
};

enum derivation {
    DERIVATION_NONE = 0,
    DERIVATION_SCRYPT = 1,
};

static const struct scrypt_cost default_cost = {.log2_n = 16, .r = 8, .p = 1};

/* With the name, so that a slot under another's name is damaged, and its second copy is tried. */
static uint32_t slot_checksum(const struct object_name *name, const uint8_t *bytes)
{
    return checksum(checksum(0, name, sizeof *name), bytes, CHECKED_SIZE);
}

static bool derive_wrapper(const struct key_info *info, const uint8_t *header, const char *password,
                           const struct sealer *master, struct sealer *wrapper, struct error *err)
{
    *wrapper = (struct sealer){master->version, master->cipher, master->repository, {0}};
    if (info->is_unknown)
        return fail(err, ERROR_PASSWORD, "this key needs a newer release");
    if (info->has_password && !password)
        return fail(err, ERROR_PASSWORD, "this key needs a password");
    return !info->has_password ||
           crypto_scrypt(span_of_text(password), (struct span){header, HEADER_SIZE}, info->cost,
                         wrapper->secret, err);
}

static bool encode_header(const struct key_info *info, const struct object_name *repository,
                          struct buffer *out, struct error *err)
{
    buffer_put(out, repository, sizeof *repository);
    buffer_put_u8(out, info->has_password ? DERIVATION_SCRYPT : DERIVATION_NONE);
    buffer_put_u8(out, info->cost.log2_n);
    buffer_put_u8(out, info->cost.r);
    buffer_put_u8(out, info->cost.p);
    buffer_put_u64(out, (uint64_t)info->created);

    uint8_t *random = buffer_extend(out, RANDOM_SIZE);
    return random ? crypto_random(random, RANDOM_SIZE, err) : fail_memory(err);
}

bool key_slot_make(const struct sealer *master, const char *password, int64_t now,
                   struct key_slot *slot, struct error *err)
{
    struct key_info info = {.has_password = password != NULL, .created = now};
    struct buffer object = {0};
    struct sealer wrapper;

    if (password && *password == '\0')
        return fail(err, ERROR_PASSWORD, "the password is empty");
    if (password)
        info.cost = default_cost;

    bool ok = object_name_random(&info.name, err) &&
              encode_header(&info, &master->repository, &object, err) &&
              derive_wrapper(&info, object.data, password, master, &wrapper, err) &&
              envelope_seal(&wrapper, OBJECT_KEY, &info.name,
                            (struct span){master->secret, KEY_SIZE}, &object, err);
    if (ok)
        buffer_put_u32(&object, slot_checksum(&info.name, object.data));
    ok = ok && buffer_ok(&object, err) &&
         key_slot_parse(&info.name, buffer_span(&object), slot, err);
    crypto_wipe(&wrapper, sizeof wrapper);
    buffer_free(&object);
    return ok;
}

static bool cost_is_bearable(struct scrypt_cost cost)
{
    /* The last condition is scrypt's own. */
    return cost.log2_n >= 1 && cost.log2_n < 32 && cost.r >= 1 && cost.p >= 1 &&
           ((uint64_t)128 * cost.r * cost.p << cost.log2_n) <= MAX_SCRYPT_BYTES &&
           cost.log2_n < 16 * cost.r;
}

bool key_slot_parse(const struct object_name *name, struct span object, struct key_slot *slot,
                    struct error *err)
{
    if (object.length != KEY_SLOT_SIZE ||
        load_u32(object.data + CHECKED_SIZE) != slot_checksum(name, object.data))
        return fail(err, ERROR_DAMAGED, "its checksum is wrong");

    struct cursor in = cursor_over(object);
    *slot = (struct key_slot){.info.name = *name};
    cursor_copy(&in, &slot->repository, sizeof slot->repository);
    const uint8_t derivation = cursor_u8(&in);
    slot->info.has_password = derivation != DERIVATION_NONE;
    slot->info.cost.log2_n = cursor_u8(&in);
    slot->info.cost.r = cursor_u8(&in);
    slot->info.cost.p = cursor_u8(&in);
    slot->info.created = (int64_t)cursor_u64(&in);
    memcpy(slot->bytes, object.data, KEY_SLOT_SIZE);

    slot->info.is_unknown = derivation > DERIVATION_SCRYPT;
    if (slot->info.is_unknown)
        slot->info.cost = (struct scrypt_cost){0};
    if (derivation == DERIVATION_SCRYPT && !cost_is_bearable(slot->info.cost))
        return fail(err, ERROR_DAMAGED,
                    "its scrypt cost (N = 2^%u, r = %u, p = %u) is outside the limit of 1 GiB",
                    slot->info.cost.log2_n, slot->info.cost.r, slot->info.cost.p);
    return true;
}

bool key_slot_open(const struct key_slot *slot, const char *password, struct sealer *master,
                   struct error *err)
{
    const struct span envelope = {slot->bytes + HEADER_SIZE, CHECKED_SIZE - HEADER_SIZE};
    struct buffer secret = {0};
    struct error cause = {0};
    struct sealer wrapper;

    bool ok = derive_wrapper(&slot->info, slot->bytes, password, master, &wrapper, &cause) &&
              envelope_open(&wrapper, OBJECT_KEY, &slot->info.name, envelope, &secret, &cause);
    if (ok && secret.length == KEY_SIZE)
        memcpy(master->secret, secret.data, KEY_SIZE);
    else if (ok || cause.code == ERROR_DAMAGED)
        ok = fail(err, ERROR_PASSWORD, "wrong password");
    else
        error_copy(err, &cause);
    crypto_wipe(&wrapper, sizeof wrapper);
    crypto_wipe(secret.data, secret.capacity);
    buffer_free(&secret);
    return ok;
}
