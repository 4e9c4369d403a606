#include "store/objects/container_io.h"

#include "base/array.h"
#include "store/objects/block_reader.h"
#include "store/objects/mirror.h"
#include "store/state/memory.h"

enum {
    /* Holds most manifests, so that one request is enough. */
    TAIL_GUESS = 128 << 10,
    CHUNK_GUESS = 24,
    /* Stretches of this size that cannot be read are tried again sector by sector. */
    RESCUE_STEP = 256 << 10,
};

struct object_path container_path(const struct container_ref *ref)
{
    return layout_path(layout_container_folder(ref->kind), &ref->name);
}

static bool list_kind(struct backend *backend, enum chunk_kind kind, struct container_refs *out,
                      struct error *err)
{
    struct backend_listing listing = {0};
    bool ok = backend_list(backend, layout_container_folder(kind), &listing, err) &&
              array_reserve(&out->items, &out->capacity, out->count + listing.count,
                            sizeof *out->items, err);

    for (size_t i = 0; ok && i < listing.count; i++) {
        struct container_ref ref = {.kind = kind,
                                    .size = listing.objects[i].size,
                                    .modified = listing.objects[i].modified,
                                    .revision = listing.objects[i].revision};
        if (object_name_parse(listing.objects[i].name, &ref.name))
            out->items[out->count++] = ref;
    }
    backend_listing_free(&listing);
    return ok;
}

bool container_list(struct backend *backend, struct container_refs *out, struct error *err)
{
    return list_kind(backend, CHUNK_META, out, err) && list_kind(backend, CHUNK_DATA, out, err);
}

static void mirror_manifest(const struct vault *vault, const struct container_ref *ref,
                            const struct cipher_key *key, struct span tail)
{
    struct error ignored = {0};
    size_t needed;

    if (container_tail_size(key, ref->size, tail, &needed, &ignored) && needed <= tail.length)
        mirror_put(vault->mirror, &ref->name,
                   (struct span){tail.data + tail.length - needed, needed});
}

bool container_put(const struct vault *vault, const struct container_ref *ref,
                   struct span container, bool dry_run, struct buffer *parity, struct error *err)
{
    const uint32_t per_mille = vault->config.settings.parity_per_mille;
    struct cipher_key key;

    buffer_reset(parity);
    if (per_mille && !parity_encode(container, per_mille, parity, err))
        return false;
    if (dry_run)
        return true;

    /* Parity goes first, so that a crash leaves no container without it. */
    const bool ok =
        (!per_mille || backend_create(vault->backend, layout_path(FOLDER_PARITY, &ref->name).text,
                                      buffer_span(parity), err)) &&
        backend_create(vault->backend, container_path(ref).text, container, err) &&
        container_key(&vault->sealer, ref, &key, err);
    if (ok)
        mirror_manifest(vault, ref, &key, container);
    crypto_wipe(&key, sizeof key);
    return ok;
}

/* Fails only if something other than the medium did. Sets `loss` if the medium did. */
static bool get_stretch(const struct vault *vault, const char *path, size_t offset, size_t length,
                        struct buffer *out, struct error *loss, struct error *err)
{
    error_clear(loss);
    return backend_get(vault->backend, path, offset, length, out, loss) || error_is_damage(loss) ||
           fail_with(err, loss);
}

static bool can_read(const struct vault *vault, const char *path)
{
    struct buffer byte = {0};
    struct error ignored = {0};
    const bool ok = backend_get(vault->backend, path, 0, 1, &byte, &ignored);

    buffer_free(&byte);
    return ok;
}

/* A disk that has dropped out fails every read, and must not be taken for lost data. */
static bool blame_sectors(const struct vault *vault, const struct error *loss, struct error *err)
{
    if (!can_read(vault, PATH_CONFIG) && !can_read(vault, PATH_CONFIG COPY_SUFFIX))
        return fail(err, ERROR_IO, "%s; nothing else there can be read either, so check the disk",
                    loss->message);
    observer_notice(vault->observer, NOTICE_WARNING, "%s", loss->message);
    return true;
}

static bool rescue_object(const struct vault *vault, const char *path, size_t size,
                          struct buffer *out, struct error *err)
{
    struct buffer stretch = {0};
    struct error loss;
    size_t careful_until = 0;
    bool has_losses = false;
    bool ok = true;

    buffer_reset(out);
    while (ok && out->length < size && !out->failed) {
        const size_t offset = out->length;
        const size_t step = MIN(size - offset, offset < careful_until ? SECTOR_SIZE : RESCUE_STEP);
        ok = get_stretch(vault, path, offset, step, &stretch, &loss, err);
        if (!ok || loss.code == ERROR_NONE) {
            buffer_put(out, stretch.data, stretch.length);
            if (stretch.length < step)
                break;
        } else if (step > SECTOR_SIZE) {
            careful_until = offset + step;
        } else {
            ok = has_losses || blame_sectors(vault, &loss, err);
            has_losses = true;
            buffer_put_zeros(out, step);
        }
    }
    buffer_free(&stretch);
    return ok && buffer_ok(out, err);
}

bool container_get_object(const struct vault *vault, const char *path, size_t size,
                          struct buffer *out, struct error *err)
{
    struct error loss = {0};

    buffer_reset(out);
    return (size == 0 || get_stretch(vault, path, 0, size, out, &loss, err)) &&
           (loss.code == ERROR_NONE || rescue_object(vault, path, size, out, err));
}

bool container_get_mended(const struct vault *vault, const struct container_ref *ref,
                          struct buffer *out, struct parity_outcome *outcome, struct error *err)
{
    const size_t size = (size_t)MIN(ref->size, CONTAINER_MAX_SIZE);
    struct buffer parity = {0};
    struct error cause = {0};

    *outcome = (struct parity_outcome){0};
    if (!container_get_object(vault, container_path(ref).text, size, out, err))
        return false;
    memory_add(vault->state, MEMORY_DAMAGED, &ref->name);
    memory_sync(vault->state, MEMORY_DAMAGED);

    /* Parity is at most half of a container, which may since have been cut short. */
    const bool is_mended =
        container_get_object(vault, layout_path(FOLDER_PARITY, &ref->name).text,
                             MIN(size + MIB, PARITY_MAX_SIZE), &parity, &cause) &&
        parity_mend(buffer_span(&parity), out, outcome, &cause);
    buffer_free(&parity);
    return is_mended || cause.code == ERROR_ABSENT || cause.code == ERROR_DAMAGED ||
           fail_with(err, &cause);
}

static bool get_tail(const struct vault *vault, const struct container_ref *ref, size_t length,
                     struct buffer *tail, struct error *err)
{
    length = (size_t)MIN(length, ref->size);
    return (length == 0 || backend_get(vault->backend, container_path(ref).text, ref->size - length,
                                       length, tail, err)) &&
           (tail->length == length || fail(err, ERROR_DAMAGED, "it is cut short"));
}

static size_t guess_tail_size(const struct vault *vault, const struct container_ref *ref)
{
    if (vault->backend->directory)
        return SECTOR_SIZE;
    return ref->chunk_count ? SECTOR_SIZE + (size_t)ref->chunk_count * CHUNK_GUESS : TAIL_GUESS;
}

bool container_get_manifest(const struct vault *vault, const struct container_ref *ref,
                            struct manifest *out, struct error *err)
{
    const size_t guess = guess_tail_size(vault, ref);
    struct buffer tail = {0};
    struct cipher_key key;
    size_t needed;

    const bool ok = container_key(&vault->sealer, ref, &key, err) &&
                    get_tail(vault, ref, guess, &tail, err) &&
                    container_tail_size(&key, ref->size, buffer_span(&tail), &needed, err) &&
                    (needed <= tail.length || get_tail(vault, ref, needed, &tail, err)) &&
                    container_open_manifest(&key, ref->size, buffer_span(&tail), out, err);
    if (ok)
        mirror_manifest(vault, ref, &key, buffer_span(&tail));
    crypto_wipe(&key, sizeof key);
    buffer_free(&tail);
    return ok;
}

static bool get_mirrored_manifest(const struct vault *vault, const struct container_ref *ref,
                                  struct manifest *out)
{
    struct buffer tail = {0};
    struct error ignored = {0};
    struct cipher_key key;
    const bool found = mirror_get(vault->mirror, &ref->name, &tail) &&
                       container_key(&vault->sealer, ref, &key, &ignored) &&
                       container_open_manifest(&key, ref->size, buffer_span(&tail), out, &ignored);

    crypto_wipe(&key, sizeof key);
    buffer_free(&tail);
    return found;
}

static bool recover_manifest(const struct vault *vault, const struct container_ref *ref,
                             struct manifest *out, struct error *err)
{
    struct block_reader reader = {0};
    struct buffer bytes = {0};
    struct parity_outcome outcome;
    struct error cause = {0};
    bool ok = container_get_mended(vault, ref, &bytes, &outcome, err) &&
              block_reader_begin(&reader, vault, ref, err);

    if (ok && !container_open_manifest(&reader.key, bytes.length, buffer_span(&bytes), out, &cause))
        ok = cause.code == ERROR_DAMAGED
                 ? block_reader_salvage(&reader, buffer_span(&bytes), out, err)
                 : fail_with(err, &cause);
    block_reader_free(&reader);
    buffer_free(&bytes);
    return ok;
}

bool container_load_manifest(const struct vault *vault, const struct container_ref *ref,
                             struct manifest *out, bool *is_damaged, struct error *err)
{
    struct error cause = {0};

    *is_damaged = false;
    if (get_mirrored_manifest(vault, ref, out) || container_get_manifest(vault, ref, out, &cause))
        return true;
    *is_damaged = error_is_damage(&cause);
    if (*is_damaged && cause.code == ERROR_IO)
        observer_notice(vault->observer, NOTICE_WARNING, "%s", cause.message);
    return *is_damaged ? recover_manifest(vault, ref, out, err) : fail_with(err, &cause);
}
