#include "store/upkeep/survivors.h"

#include <stdlib.h>

#include "base/array.h"
#include "store/lookup/gate.h"
#include "store/objects/container_io.h"

static bool confirm_block(struct survivors *survivors, const struct chunk_place *place,
                          struct error *err)
{
    const struct chunk_place block = {.container = place->container,
                                      .index = place->block / FRAME_ALIGNMENT};

    if (!survivors->sound_blocks && !chunk_marks_new(&survivors->sound_blocks, err))
        return false;
    return chunk_marks_has(survivors->sound_blocks, &block) ||
           (block_loader_load(&survivors->loader, place, 0, &survivors->block, err) &&
            chunk_marks_add(survivors->sound_blocks, &block, err));
}

static bool confirm_chunk(struct survivors *survivors, enum chunk_kind kind,
                          const struct chunk_id *id, struct error *err)
{
    struct gate *gate = survivors->loader.store->gate;
    const size_t most = gate_container_count(gate); /* the marked copy can be any of them */
    size_t count;

    if (!array_reserve(&survivors->copies, &survivors->copy_capacity, most,
                       sizeof *survivors->copies, err) ||
        !gate_locate_copies(gate, kind, id, survivors->copies, most, &count, err))
        return false;
    for (size_t i = 0; i < count; i++)
        if (chunk_marks_has(survivors->live, &survivors->copies[i]))
            return confirm_block(survivors, &survivors->copies[i], err);
    return true;
}

bool survivors_confirm(struct survivors *survivors, uint32_t container, struct error *err)
{
    const struct chunk_store *store = survivors->loader.store;
    const struct container_ref ref = gate_container(store->gate, container).ref;
    struct manifest manifest = {0};
    bool is_damaged;
    bool ok = observer_continue(store->vault->observer, err) &&
              container_load_manifest(store->vault, &ref, &manifest, &is_damaged, err);

    for (uint32_t i = 0; ok && i < manifest.chunk_count; i++) {
        const struct chunk_place place = manifest_place(&manifest, container, i);
        ok = chunk_marks_has(survivors->live, &place) ||
             confirm_chunk(survivors, ref.kind, &manifest.chunks[i].id, err);
    }
    manifest_free(&manifest);
    if (!ok && err->code == ERROR_DAMAGED)
        error_prefix(err, "no data was removed, since 'dedupbak repair' must run first");
    return ok;
}

void survivors_free(struct survivors *survivors)
{
    block_loader_free(&survivors->loader);
    block_free(&survivors->block);
    chunk_marks_free(survivors->sound_blocks);
    free(survivors->copies);
}
