#include "cmd/report/report.h"
#include "cmd/views/repository_view.h"
#include "cmd/views/snapshot_view.h"

static void write_digest(struct json *json, const struct digest_figures *digest)
{
    json_object(json, "digest");
    json_string(json, "kind", digest_kind_name(digest->kind));
    json_number(json, "keys", digest->keys);
    json_number(json, "ram_bytes", digest->ram_bytes);
    json_number(json, "disk_bytes", digest->disk_bytes);
    json_real(json, "expected_fpr", digest->expected_fpr);
    json_end(json);
}

static void write_growth(struct json *json, const struct ranking *ranking)
{
    json_array(json, "growth");
    for (size_t i = 0; i < ranking->count; i++) {
        json_object(json, NULL);
        json_string(json, "path", ranking->items[i].path);
        json_number(json, "growth_bytes", ranking->items[i].growth);
        json_number(json, "bytes", ranking->items[i].bytes);
        json_number(json, "files", ranking->items[i].files);
        json_end(json);
    }
    json_end(json);
}

static void write_snapshot(struct json *json, const struct statistics *statistics)
{
    const struct writer_counts *written = &statistics->snapshot->counts.written;

    json_object(json, "snapshot");
    snapshot_write_json(json, statistics->snapshot);
    json_number(json, "bytes_new", written->bytes_new[CHUNK_DATA]);
    json_number(json, "chunks_new", written->chunks_new[CHUNK_DATA]);
    json_number(json, "exclusive_bytes", statistics->exclusive.unique_bytes);
    json_number(json, "freeable_bytes", statistics->exclusive.stored_bytes);
    if (statistics->predecessor)
        json_id(json, "previous", &statistics->predecessor->id);
    else
        json_null(json, "previous");
    write_growth(json, &statistics->growth);
    json_end(json);
}

void report_write_json(struct json *json, const struct store *store,
                       const struct statistics *statistics)
{
    const struct store_figures *figures = &statistics->figures;

    json_object(json, NULL);
    json_number(json, "snapshots", statistics->catalog->count);
    json_number(json, "forgotten_snapshots", statistics->forgotten);
    json_number(json, "logical_bytes", statistics->logical_bytes);
    json_number(json, "unique_bytes", figures->data_bytes);
    json_number(json, "metadata_bytes", figures->meta_bytes);
    json_number(json, "delta_saved_bytes", figures->delta_savings);
    json_number(json, "container_bytes", figures->container_bytes);
    json_number(json, "parity_bytes", figures->parity_bytes);
    json_number(json, "stored_bytes", figures->stored_bytes);
    json_real(json, "dedup_ratio",
              statistics_saving(statistics->logical_bytes, figures->data_bytes));
    json_number(json, "chunks", figures->chunks);
    json_number(json, "containers", figures->containers);
    json_number(json, "index_bytes", figures->index_bytes);
    write_digest(json, &figures->digest);
    json_object(json, "repository");
    repository_write_json(json, store);
    json_end(json);
    if (statistics->snapshot)
        write_snapshot(json, statistics);
    json_end(json);
}
