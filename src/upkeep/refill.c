#include "src/upkeep/refill.h"

#include "src/upkeep/marker.h"

enum {
    BLOCK_CACHE_BYTES = 32 << 20
};

struct refilling {
    struct store_reader *other;
    struct store_writer *writer;
};

static bool fetch_chunk(void *context, enum chunk_kind kind, const struct chunk_id *id,
                        struct error *err)
{
    const struct refilling *refilling = context;
    struct error cause = {0};
    struct span bytes;
    bool is_on_its_way;

    if (!store_writer_has(refilling->writer, kind, id, 1, &is_on_its_way, err))
        return false;
    if (is_on_its_way)
        return true;
    if (!store_reader_get(refilling->other, kind, id, &bytes, &cause))
        return cause.code == ERROR_DAMAGED || fail_with(err, &cause);

    const struct chunk chunk = {.id = *id, .length = (uint32_t)bytes.length, .data = bytes.data};
    return store_writer_add(refilling->writer, kind, &chunk, 1, err);
}

static bool go_on(void *context, const char *path, bool is_directory, const struct error *cause,
                  struct error *err)
{
    (void)context;
    (void)path;
    (void)is_directory;
    (void)cause;
    (void)err;
    return true;
}

static bool fetch_missing(struct store *store, const struct catalog *catalog,
                          struct refilling *refilling, struct error *err)
{
    const struct marker_options options = {
        .damaged = go_on, .missing = fetch_chunk, .context = refilling};
    struct marker *marker = NULL;
    bool ok = marker_new(store, &options, &marker, err);

    for (size_t i = 0; ok && i < catalog->count; i++)
        ok = marker_mark(marker, &catalog->snapshots[i].tree.entry, err);
    marker_free(marker);
    return ok && store_writer_flush(refilling->writer, err);
}

bool refill(struct store *store, struct store *other, const struct catalog *catalog,
            uint64_t *fetched, struct error *err)
{
    const struct writer_options options = {0};
    struct refilling refilling = {0};
    struct writer_counts counts = {0};
    bool ok = store_reader_new(other, BLOCK_CACHE_BYTES, &refilling.other, err) &&
              store_writer_new(store, &options, &refilling.writer, err);

    /* A listing or a recipe that has come back may name more that is missing. */
    for (bool found_more = true; ok && found_more;) {
        const uint64_t known = counts.chunks_new[CHUNK_META];
        ok = fetch_missing(store, catalog, &refilling, err);
        counts = store_writer_counts(refilling.writer);
        found_more = counts.chunks_new[CHUNK_META] > known;
    }
    *fetched += counts.chunks_new[CHUNK_DATA] + counts.chunks_new[CHUNK_META];
    store_writer_free(refilling.writer);
    store_reader_free(refilling.other);
    return ok;
}
