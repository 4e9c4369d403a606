#include "store/upkeep/mover.h"

#include <stdio.h>
#include <stdlib.h>

#include "store/objects/container_io.h"

struct copying {
    struct chunk_writer *writer;
    const struct container_ref *ref;
    const struct manifest *manifest;
    const struct chunk_request *requests;
};

static bool fail_damaged(const struct container_ref *ref, struct error *err)
{
    return fail(err, ERROR_DAMAGED, "container %s is damaged, so it stays; run 'dedupbak repair'",
                object_name_short(&ref->name).text);
}

/* A delta stays one, and a chunk that is whole stays so, as it may be a base. */
static bool store_again(void *context, size_t first, const struct chunk *chunks, size_t count,
                        struct error *err)
{
    const struct copying *copying = context;
    const struct chunk_request *requests = copying->requests + first;
    const enum chunk_kind kind = copying->ref->kind;

    for (size_t i = 0; i < count; i++)
        if (!chunks[i].data)
            return fail_damaged(copying->ref, err);
    if (!requests->place.delta_size)
        return chunk_writer_add(copying->writer, kind, chunks, count, NULL, err);
    for (size_t i = 0; i < count; i++)
        if (!chunk_writer_move_delta(copying->writer, kind, &chunks[i],
                                     manifest_delta(copying->manifest, requests[i].place.index),
                                     err))
            return false;
    return true;
}

static bool start(struct mover *mover, struct error *err)
{
    const struct writer_options options = {.store_all = true};

    return (mover->reader || chunk_reader_new(mover->store, 0, &mover->reader, err)) &&
           (mover->writer || chunk_writer_new(mover->store, &options, &mover->writer, err));
}

bool mover_copy(struct mover *mover, uint32_t container, const struct chunk_marks *marks,
                bool inverts, struct error *err)
{
    const struct container known = gate_container(mover->store->gate, container);
    struct manifest manifest = {0};
    size_t count = 0;
    bool is_damaged;

    if (!start(mover, err) ||
        !container_load_manifest(mover->store->vault, &known.ref, &manifest, &is_damaged, err))
        return false;

    struct chunk_request *requests = calloc(manifest.chunk_count + 1, sizeof *requests);
    bool ok = requests || fail_memory(err);
    for (uint32_t i = 0; ok && i < manifest.chunk_count; i++) {
        const struct chunk_place place = manifest_place(&manifest, container, i);
        if (chunk_marks_has(marks, &place) != inverts)
            requests[count++] = (struct chunk_request){manifest.chunks[i].id, place};
    }
    /* Marks go by position, so they mean nothing in a manifest that has lost entries since. */
    if (ok && !inverts && manifest.chunk_count != known.chunk_count)
        ok = fail_damaged(&known.ref, err);

    struct copying copying = {mover->writer, &known.ref, &manifest, requests};
    ok = ok && chunk_reader_fetch(mover->reader, known.ref.kind, requests, count, store_again,
                                  &copying, err);
    free(requests);
    manifest_free(&manifest);
    return ok;
}

bool mover_flush(struct mover *mover, struct error *err)
{
    return !mover->writer || chunk_writer_flush(mover->writer, err);
}

uint64_t mover_bytes_written(const struct mover *mover)
{
    return mover->writer ? chunk_writer_counts(mover->writer).bytes_added : 0;
}

bool mover_remove(struct mover *mover, uint32_t container, struct error *err)
{
    const struct chunk_store *store = mover->store;
    const struct container_ref ref = gate_container(store->gate, container).ref;
    struct manifest manifest = {0};
    struct error ignored = {0};
    bool is_damaged = true;

    /* Only for deleting its keys from the digest. */
    if (!container_load_manifest(store->vault, &ref, &manifest, &is_damaged, &ignored))
        is_damaged = true;

    const bool is_removed = store_lock_confirm(mover->lock, err) &&
                            backend_remove(store->vault->backend, container_path(&ref).text, err);
    if (is_removed)
        gate_drop(store->gate, container, is_damaged ? NULL : &manifest);
    manifest_free(&manifest);
    return is_removed &&
           (store->vault->config.settings.parity_per_mille == 0 ||
            backend_remove(store->vault->backend, layout_path(FOLDER_PARITY, &ref.name).text, err));
}

static bool move_aside(const struct mover *mover, const char *folder,
                       const struct object_name *name, struct error *err)
{
    static const char *const folders[] = {FOLDER_DAMAGED};
    const struct chunk_store *store = mover->store;
    const struct object_path from = layout_path(folder, name);
    struct object_path to;

    (void)snprintf(to.text, sizeof to.text, FOLDER_DAMAGED "/%s.%s", object_name_text(name).text,
                   folder);
    return backend_prepare(store->vault->backend, folders, 1, err) &&
           store_lock_confirm(mover->lock, err) &&
           backend_keep_as(store->vault->backend, from.text, to.text, CONTAINER_MAX_SIZE, err) &&
           store_lock_confirm(mover->lock, err) &&
           backend_remove(store->vault->backend, from.text, err);
}

bool mover_set_aside(struct mover *mover, uint32_t container, struct error *err)
{
    const struct chunk_store *store = mover->store;
    const struct container_ref ref = gate_container(store->gate, container).ref;

    if (!move_aside(mover, layout_container_folder(ref.kind), &ref.name, err))
        return false;
    gate_drop(store->gate, container, NULL);
    return move_aside(mover, FOLDER_PARITY, &ref.name, err);
}

void mover_free(struct mover *mover)
{
    chunk_writer_free(mover->writer);
    chunk_reader_free(mover->reader);
    *mover = (struct mover){.store = mover->store, .lock = mover->lock};
}
