#include "store/format/envelope.h"

#include <string.h>

#include "base/endian.h"
#include "base/span.h"

#define KEY_LABEL "dedupbak"

enum {
    SALT_SIZE = 16,
    LENGTH_SIZE = 4,
    ENVELOPE_ALIGNMENT = 512,
};

/* An envelope's key is used once. */
static const uint8_t zero_nonce[NONCE_SIZE];

static bool derive_key(const struct sealer *sealer, enum object_type type,
                       const struct object_name *name, const uint8_t salt[SALT_SIZE],
                       struct cipher_key *key, struct error *err)
{
    struct {
        uint8_t label[sizeof KEY_LABEL - 1];
        uint8_t version[4];
        struct object_name repository;
        uint8_t type;
        struct object_name name;
    } info = {KEY_LABEL, {0}, sealer->repository, (uint8_t)type, *name};
    _Static_assert(sizeof info == 45, "the structure is the encoding");

    store_u32(info.version, sealer->version);
    key->kind = sealer->cipher;
    return crypto_hkdf(sealer->secret, (struct span){salt, SALT_SIZE},
                       (struct span){(const uint8_t *)&info, sizeof info}, key->bytes, err);
}

bool sealer_object_key(const struct sealer *sealer, enum object_type type,
                       const struct object_name *name, struct cipher_key *key, struct error *err)
{
    static const uint8_t zero_salt[SALT_SIZE];

    return derive_key(sealer, type, name, zero_salt, key, err);
}

bool fail_changed_in_memory(const struct error *cause, struct error *err)
{
    if (cause && cause->code != ERROR_NONE && cause->code != ERROR_DAMAGED)
        return fail_with(err, cause);
    return fail(err, ERROR_FAILED,
                "data changed in memory before it could be stored, so nothing of it was; this "
                "machine's RAM or CPU may be faulty");
}

static bool verify(const struct sealer *sealer, enum object_type type,
                   const struct object_name *name, struct span envelope, struct span content,
                   struct error *err)
{
    struct buffer opened = {0};
    struct error cause = {0};
    const bool is_same = envelope_open(sealer, type, name, envelope, &opened, &cause) &&
                         span_equal(buffer_span(&opened), content);

    crypto_wipe(opened.data, opened.capacity);
    buffer_free(&opened);
    return is_same || fail_changed_in_memory(&cause, err);
}

bool envelope_seal(const struct sealer *sealer, enum object_type type,
                   const struct object_name *name, struct span content, struct buffer *out,
                   struct error *err)
{
    const size_t least = SALT_SIZE + LENGTH_SIZE + content.length + TAG_SIZE;
    const size_t size = (least + ENVELOPE_ALIGNMENT - 1) / ENVELOPE_ALIGNMENT * ENVELOPE_ALIGNMENT;
    uint8_t *salt = buffer_extend(out, size);
    struct cipher_key key;

    if (!salt)
        return fail_memory(err);
    uint8_t *body = salt + SALT_SIZE;
    const struct span plain = {body, size - SALT_SIZE - TAG_SIZE};
    memset(body, 0, plain.length);
    store_u32(body, (uint32_t)content.length);
    if (content.length)
        memcpy(body + LENGTH_SIZE, content.data, content.length);

    const bool ok = crypto_random(salt, SALT_SIZE, err) &&
                    derive_key(sealer, type, name, salt, &key, err) &&
                    crypto_seal(&key, zero_nonce, plain, body, err);
    if (!ok)
        crypto_wipe(body, plain.length);
    crypto_wipe(&key, sizeof key);
    return ok && verify(sealer, type, name, (struct span){salt, size}, content, err);
}

bool envelope_open(const struct sealer *sealer, enum object_type type,
                   const struct object_name *name, struct span envelope, struct buffer *out,
                   struct error *err)
{
    struct cipher_key key;

    buffer_reset(out);
    if (envelope.length < SALT_SIZE + LENGTH_SIZE + TAG_SIZE)
        return fail(err, ERROR_DAMAGED, "it is cut short");

    const struct span sealed = {envelope.data + SALT_SIZE, envelope.length - SALT_SIZE};
    const bool ok = buffer_reserve(out, sealed.length, err) &&
                    derive_key(sealer, type, name, envelope.data, &key, err) &&
                    crypto_unseal(&key, zero_nonce, sealed, out->data, err);
    crypto_wipe(&key, sizeof key);
    if (!ok)
        return false;

    const size_t length = load_u32(out->data);
    if (length > sealed.length - TAG_SIZE - LENGTH_SIZE)
        return fail(err, ERROR_DAMAGED, "its length is wrong");
    memmove(out->data, out->data + LENGTH_SIZE, length);
    out->length = length;
    return true;
}
