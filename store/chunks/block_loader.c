#include "store/chunks/block_loader.h"

#include "base/array.h"
#include "store/lookup/gate.h"
#include "store/objects/container_io.h"
#include "store/objects/mender.h"

static bool choose_container(struct block_loader *loader, uint32_t container, struct error *err)
{
    if (loader->has_container && loader->container == container)
        return true;
    buffer_reset(&loader->stored);
    loader->container = container;
    loader->ref = gate_container(loader->store->gate, container).ref;
    loader->has_container =
        container_key(&loader->store->vault->sealer, &loader->ref, &loader->key, err);
    return loader->has_container;
}

bool block_loader_holds(const struct block_loader *loader, const struct chunk_place *place)
{
    return loader->container == place->container && place->block >= loader->stored_at &&
           (size_t)(place->block - loader->stored_at) + place->block_size <= loader->stored.length;
}

static bool read_frames(struct block_loader *loader, const struct chunk_place *place,
                        uint32_t read_until, struct error *err)
{
    const uint32_t end =
        MAX((uint32_t)MIN(read_until, loader->ref.size), place->block + place->block_size);
    bool is_staged;

    if (!staging_take(loader->store->staging, &loader->ref, place, &loader->stored, &is_staged,
                      err))
        return false;
    if (!is_staged && block_loader_holds(loader, place))
        return true;
    loader->stored_at = place->block;
    loader->bytes_read += is_staged ? place->block_size : end - place->block;
    if (is_staged || backend_get(loader->store->vault->backend, container_path(&loader->ref).text,
                                 place->block, end - place->block, &loader->stored, err))
        return true;
    buffer_reset(&loader->stored);
    return false;
}

static bool open_frame(struct block_loader *loader, const struct chunk_place *place,
                       struct block *block, struct error *err)
{
    if (!block_loader_holds(loader, place))
        return fail(err, ERROR_DAMAGED, "it is cut short");

    const struct span frame = {loader->stored.data + (place->block - loader->stored_at),
                               place->block_size};
    return container_open_frame(&loader->key, place->block, frame, &block->encoded, err) &&
           block_decode(loader->compressor, block, err);
}

bool block_loader_load(struct block_loader *loader, const struct chunk_place *place,
                       uint32_t read_until, struct block *block, struct error *err)
{
    struct error cause = {0};

    if ((!loader->compressor && !compressor_new(&loader->compressor, err)) ||
        !choose_container(loader, place->container, err))
        return false;
    if (read_frames(loader, place, read_until, &cause) && open_frame(loader, place, block, &cause))
        return true;
    if (error_is_damage(&cause)) {
        error_clear(&cause);
        loader->stored_at = place->block;
        if (mender_get(loader->store->mender, &loader->ref, place->block, place->block_size,
                       &loader->stored, &cause) &&
            open_frame(loader, place, block, &cause))
            return true;
    }
    if (cause.code == ERROR_ABSENT)
        return fail(err, ERROR_DAMAGED, "container %s is missing",
                    object_name_short(&loader->ref.name).text);
    if (cause.code == ERROR_DAMAGED)
        return fail(err, ERROR_DAMAGED, "container %s is damaged: %s",
                    object_name_short(&loader->ref.name).text, cause.message);
    return fail_with(err, &cause);
}

void block_prefetch(const struct chunk_store *store, const struct chunk_place *place)
{
    const struct container_ref ref = gate_container(store->gate, place->container).ref;

    backend_prefetch(store->vault->backend, container_path(&ref).text, place->block,
                     place->block_size);
}

void block_loader_free(struct block_loader *loader)
{
    compressor_free(loader->compressor);
    buffer_free(&loader->stored);
    crypto_wipe(loader, sizeof *loader);
}
