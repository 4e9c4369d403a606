#include "store/format/container.h"

#include "base/array.h"

/* The values are part of the format. */
enum part_role {
    ROLE_FRAME_LENGTH = 1,
    ROLE_BLOCK = 2,
    ROLE_PADDING = 3,
    ROLE_MANIFEST = 4,
    ROLE_TRAILER = 5,
};

struct nonce {
    uint8_t bytes[NONCE_SIZE];
};

static struct nonce nonce_of(enum part_role role, uint64_t offset)
{
    struct nonce nonce;

    store_u32(nonce.bytes, role);
    store_u64(nonce.bytes + 4, offset);
    return nonce;
}

static bool seal_length(const struct cipher_key *key, struct nonce nonce, size_t length,
                        uint8_t *sealed, struct error *err)
{
    uint8_t plain[4];

    store_u32(plain, (uint32_t)length);
    return crypto_seal(key, nonce.bytes, (struct span){plain, sizeof plain}, sealed, err);
}

static bool open_length(const struct cipher_key *key, struct nonce nonce, const uint8_t *sealed,
                        uint64_t *length, struct error *err)
{
    uint8_t plain[4];

    if (!crypto_unseal(key, nonce.bytes, (struct span){sealed, SEALED_LENGTH_SIZE}, plain, err))
        return false;
    *length = load_u32(plain);
    return true;
}

static bool open_part(const struct cipher_key *key, struct nonce nonce, struct span sealed,
                      struct buffer *plain, struct error *err)
{
    buffer_reset(plain);
    if (!buffer_reserve(plain, sealed.length, err) ||
        !crypto_unseal(key, nonce.bytes, sealed, plain->data, err))
        return false;
    plain->length = sealed.length - TAG_SIZE;
    return true;
}

bool container_key(const struct sealer *sealer, const struct container_ref *ref,
                   struct cipher_key *key, struct error *err)
{
    return sealer_object_key(sealer, ref->kind == CHUNK_DATA ? OBJECT_DATA : OBJECT_META,
                             &ref->name, key, err);
}

bool container_seal_frame(const struct cipher_key *key, uint32_t offset, struct buffer *block,
                          uint8_t *frame, struct error *err)
{
    const size_t length = block->length;

    buffer_put_zeros(block, frame_size_of(length) - FRAME_OVERHEAD - length);
    return buffer_ok(block, err) &&
           seal_length(key, nonce_of(ROLE_FRAME_LENGTH, offset), length, frame, err) &&
           crypto_seal(key, nonce_of(ROLE_BLOCK, offset + SEALED_LENGTH_SIZE).bytes,
                       buffer_span(block), frame + SEALED_LENGTH_SIZE, err);
}

static bool open_block_length(const struct cipher_key *key, uint32_t offset, struct span rest,
                              size_t *length, struct error *err)
{
    uint64_t stated;

    if (rest.length < FRAME_OVERHEAD)
        return fail(err, ERROR_DAMAGED, "it is cut short");
    if (!open_length(key, nonce_of(ROLE_FRAME_LENGTH, offset), rest.data, &stated, err))
        return false;
    *length = (size_t)stated;
    return (stated <= CONTAINER_MAX_SIZE && frame_size_of(*length) <= rest.length) ||
           fail(err, ERROR_DAMAGED, "it is cut short");
}

bool container_frame_size(const struct cipher_key *key, uint32_t offset, struct span rest,
                          uint32_t *size, struct error *err)
{
    size_t length;

    if (!open_block_length(key, offset, rest, &length, err))
        return false;
    *size = (uint32_t)frame_size_of(length);
    return true;
}

bool container_open_frame(const struct cipher_key *key, uint32_t offset, struct span frame,
                          struct buffer *block, struct error *err)
{
    size_t length;

    if (!open_block_length(key, offset, frame, &length, err))
        return false;
    if (frame_size_of(length) != frame.length)
        return fail(err, ERROR_DAMAGED, "a block differs in size from its manifest's entry");

    const struct span sealed = {frame.data + SEALED_LENGTH_SIZE, frame.length - SEALED_LENGTH_SIZE};
    if (!open_part(key, nonce_of(ROLE_BLOCK, offset + SEALED_LENGTH_SIZE), sealed, block, err))
        return false;
    block->length = length;
    return true;
}

static bool append_sealed_tail(const struct cipher_key *key, struct span manifest, size_t alignment,
                               struct buffer *container, struct error *err)
{
    const size_t padding_at = container->length;
    const size_t least = padding_at + TAG_SIZE + manifest.length + TAG_SIZE + SEALED_LENGTH_SIZE;
    const size_t padding = (alignment - least % alignment) % alignment;
    const size_t manifest_at = padding_at + padding + TAG_SIZE;
    const size_t trailer_at = manifest_at + manifest.length + TAG_SIZE;

    buffer_put_zeros(container, trailer_at + SEALED_LENGTH_SIZE - padding_at);
    if (!buffer_ok(container, err))
        return false;

    uint8_t *bytes = container->data;
    return crypto_seal(key, nonce_of(ROLE_PADDING, padding_at).bytes,
                       (struct span){bytes + padding_at, padding}, bytes + padding_at, err) &&
           crypto_seal(key, nonce_of(ROLE_MANIFEST, manifest_at).bytes, manifest,
                       bytes + manifest_at, err) &&
           seal_length(key, nonce_of(ROLE_TRAILER, trailer_at), manifest.length, bytes + trailer_at,
                       err);
}

bool container_seal_tail(const struct cipher_key *key, const struct manifest *manifest,
                         size_t alignment, struct buffer *container, struct error *err)
{
    struct buffer encoded = {0};

    manifest_encode(manifest, &encoded);
    const bool ok = buffer_ok(&encoded, err) &&
                    append_sealed_tail(key, buffer_span(&encoded), alignment, container, err);
    buffer_free(&encoded);
    return ok;
}

bool container_tail_size(const struct cipher_key *key, uint64_t size, struct span tail,
                         size_t *needed, struct error *err)
{
    uint64_t length;

    if (size > CONTAINER_MAX_SIZE)
        return fail(err, ERROR_DAMAGED, "it is larger than the limit of %d MiB",
                    CONTAINER_MAX_SIZE >> 20);
    if (tail.length < SEALED_LENGTH_SIZE || tail.length > size)
        return fail(err, ERROR_DAMAGED, "it is cut short");
    if (!open_length(key, nonce_of(ROLE_TRAILER, size - SEALED_LENGTH_SIZE),
                     tail.data + tail.length - SEALED_LENGTH_SIZE, &length, err))
        return false;
    if (length + FRAME_OVERHEAD > size)
        return fail(err, ERROR_DAMAGED, "its trailer is malformed");
    *needed = (size_t)length + FRAME_OVERHEAD;
    return true;
}

bool container_open_manifest(const struct cipher_key *key, uint64_t size, struct span tail,
                             struct manifest *out, struct error *err)
{
    struct buffer encoded = {0};
    size_t needed;

    if (!container_tail_size(key, size, tail, &needed, err))
        return false;
    if (needed > tail.length)
        return fail(err, ERROR_DAMAGED, "it is cut short");

    const uint32_t manifest_at = (uint32_t)(size - needed);
    const struct span sealed = {tail.data + tail.length - needed, needed - SEALED_LENGTH_SIZE};
    const bool ok = open_part(key, nonce_of(ROLE_MANIFEST, manifest_at), sealed, &encoded, err) &&
                    manifest_decode(buffer_span(&encoded), manifest_at, out, err);
    buffer_free(&encoded);
    return ok;
}

bool container_check_padding(const struct cipher_key *key, struct span container,
                             const struct manifest *manifest, struct error *err)
{
    const struct manifest_block *last =
        manifest->block_count ? &manifest->blocks[manifest->block_count - 1] : NULL;
    const size_t start = last ? last->offset + last->size : 0;
    struct buffer zeros = {0};
    size_t tail_size;

    if (!container_tail_size(key, container.length, container, &tail_size, err))
        return false;
    if (start > container.length - tail_size)
        return fail(err, ERROR_DAMAGED, "its blocks overlap its manifest");

    const struct span sealed = {container.data + start, container.length - tail_size - start};
    const bool ok = open_part(key, nonce_of(ROLE_PADDING, start), sealed, &zeros, err);
    buffer_free(&zeros);
    return ok;
}
