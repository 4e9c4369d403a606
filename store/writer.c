#include "store/writer.h"

#include <stdlib.h>

#include "store/chunks/writer.h"
#include "store/index.h"
#include "store/objects/records.h"
#include "store/parts.h"
#include "store/upkeep/doubt.h"
#include "store/upkeep/reserve.h"

struct store_writer {
    struct store *store;
    struct chunk_writer *chunks;
    bool dry_run;
    uint64_t record_bytes;
};

bool store_writer_new(struct store *store, const struct writer_options *options,
                      struct store_writer **out, struct error *err)
{
    struct store_writer *writer = malloc(sizeof *writer);

    if (!writer)
        return fail_memory(err);
    *writer = (struct store_writer){.store = store, .dry_run = options->dry_run};
    /* A new chunk writer reads in the containers that are unknown here, and may meet damage. */
    if (!chunk_writer_new(&store->chunks, options, &writer->chunks, err) ||
        !doubt_damaged(&store->chunks, NULL, err)) {
        store_writer_free(writer);
        return false;
    }
    *out = writer;
    return true;
}

void store_writer_free(struct store_writer *writer)
{
    if (writer)
        chunk_writer_free(writer->chunks);
    free(writer);
}

bool store_writer_add(struct store_writer *writer, enum chunk_kind kind, const struct chunk *chunks,
                      size_t count, struct error *err)
{
    return chunk_writer_add(writer->chunks, kind, chunks, count, NULL, err);
}

bool store_writer_add_changed(struct store_writer *writer, enum chunk_kind kind,
                              const struct chunk *chunks, size_t count,
                              const struct predecessor_finder *finder, struct error *err)
{
    return chunk_writer_add(writer->chunks, kind, chunks, count, finder, err);
}

bool store_writer_has(struct store_writer *writer, enum chunk_kind kind, const struct chunk_id *ids,
                      size_t count, bool *stored, struct error *err)
{
    return gate_has(writer->store->chunks.gate, kind, ids, count, stored, err);
}

bool store_writer_flush(struct store_writer *writer, struct error *err)
{
    return chunk_writer_flush(writer->chunks, err);
}

struct writer_counts store_writer_counts(struct store_writer *writer)
{
    struct writer_counts counts = chunk_writer_counts(writer->chunks);

    counts.bytes_added += writer->record_bytes;
    return counts;
}

/*
 * The second listing is needed. A lease that lapsed may have let a prune in, and even under an
 * unbroken one, a late removal or a bucket's expiry rule can take a container that we rely on.
 */
static bool confirm_what_is_relied_on(struct store *store, struct error *err)
{
    bool was_broken;

    return store_lock_resume(store->lock, &was_broken, err) &&
           (!was_broken || vault_may_still_write(&store->vault, err)) &&
           gate_confirm_containers(store->chunks.gate, err);
}

bool store_writer_commit(struct store_writer *writer, struct span record, struct object_name *name,
                         struct error *err)
{
    struct store *store = writer->store;

    *name = (struct object_name){0};
    if (!store_writer_flush(writer, err))
        return false;
    if (writer->dry_run)
        return true;
    if (!confirm_what_is_relied_on(store, err) ||
        !record_write(&store->vault, record, name, &writer->record_bytes, err))
        return false;
    if (!store_lock_confirm(store->lock, err)) {
        /* A prune may not have seen it. It is forgotten, as a backup has no right to delete. */
        (void)record_forget(&store->vault, name, err);
        return false;
    }
    writer->record_bytes += store_index_extend(store);
    reserve_top_up(&store->vault, store->chunks.gate);
    return true;
}
