/* What a store holds: the inventory of its containers, and its figures. */
#include "store/parts.h"

bool store_inventory_save(struct store *store, struct buffer *out, struct error *err)
{
    const uint32_t count = gate_container_count(store->chunks.gate);

    for (uint32_t i = 0; i < count; i++) {
        const struct container container = gate_container(store->chunks.gate, i);
        if (!container.is_gone && !container.is_doubted)
            container_ref_encode(&container.ref, out);
    }
    return buffer_ok(out, err);
}

bool store_inventory_is_intact(struct store *store, struct span inventory)
{
    struct cursor in = cursor_over(inventory);
    struct error ignored = {0};

    /* Reading a container in may show that its manifest is damaged. */
    if (!gate_index_all(store->chunks.gate, &ignored))
        return false;
    while (in.left) {
        const struct container_ref ref = container_ref_decode(&in);
        if (in.failed || !gate_has_container(store->chunks.gate, &ref))
            return false;
    }
    return true;
}

static bool add_folder_size(struct store *store, const char *folder, uint64_t *bytes,
                            struct error *err)
{
    struct backend_listing listing = {0};
    const bool ok = backend_list(store->vault.backend, folder, &listing, err);

    for (size_t i = 0; i < listing.count; i++)
        *bytes += listing.objects[i].size;
    backend_listing_free(&listing);
    return ok;
}

bool store_figures(struct store *store, struct store_figures *out, struct error *err)
{
    uint64_t other_bytes = 0;

    *out = (struct store_figures){0};
    if (!gate_start_digest(store->chunks.gate, err) ||
        !add_folder_size(store, FOLDER_PARITY, &out->parity_bytes, err) ||
        !add_folder_size(store, FOLDER_SNAPSHOTS, &other_bytes, err) ||
        !add_folder_size(store, FOLDER_INDEX, &other_bytes, err) ||
        !add_folder_size(store, FOLDER_KEYS, &other_bytes, err) ||
        !add_folder_size(store, "", &other_bytes, err))
        return false;
    gate_save(store->chunks.gate);
    for (uint32_t i = 0, count = gate_container_count(store->chunks.gate); i < count; i++) {
        const struct container container = gate_container(store->chunks.gate, i);
        if (container.is_gone)
            continue;
        out->containers++;
        out->chunks += container.chunk_count;
        out->container_bytes += container.ref.size;
        *(container.ref.kind == CHUNK_DATA ? &out->data_bytes : &out->meta_bytes) +=
            container.chunk_bytes + container.delta_savings;
        out->delta_savings += container.delta_savings;
    }
    out->stored_bytes = out->container_bytes + out->parity_bytes + other_bytes;
    out->index_bytes = gate_index_bytes(store->chunks.gate);
    out->digest = gate_digest_figures(store->chunks.gate);
    return true;
}
